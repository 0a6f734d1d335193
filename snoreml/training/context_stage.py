"""Fit the context stage of runtime/context.py, on a trained model's scores in composed bedrooms."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn.functional import max_pool1d, pad, softplus
from torch.nn.utils.rnn import pad_sequence
from tqdm import trange

from snoreml.common.errors import UserError
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.evaluation.bedroom.kinds import QUIET, SNORING
from snoreml.evaluation.bedroom.protocol import ScoredScene, score_scene
from snoreml.evaluation.bedroom.scenes import SCENE_S, Composer, ScenePlan
from snoreml.models.detector import Detector
from snoreml.runtime import context
from snoreml.runtime.description import Description
from snoreml.training.finetune.errors import recognised_snores

log = logging.getLogger(__name__)

CHANNELS, UNITS, FILTER_S, SPANS_S = 12, 16, 6.0, (8.0, 24.0)
STEPS, BATCH_SCENES = 1500, 96
# Against 1 for a snore among others: a lone snore, a second that may hold a false event, a pause.
LONE_WEIGHT, FALSE_WEIGHT, PAUSE_WEIGHT = 12.0, 8.0, 0.3
# About ten false events an hour.
FALSE_WINDOW_SHARE = 0.0015
# A snore lifts the scores about this far beyond its ends.
REACH_S = 0.7
# Apart from the seeds of the scenes that choose the threshold and give the figures.
SEED = 7_000


def random_plans(index: int, kinds: Sequence[str], rng: Generator) -> list[ScenePlan]:
    """What one scene holds.

    Args:
        index: The scene's number.
        kinds: The kinds of other sound that there are.
        rng: The source of chance.
    """
    other = ScenePlan(str(rng.choice(kinds)), index, rng.uniform(3, 27))
    snoring = ScenePlan(SNORING, index, rng.triangular(-4, 2, 24))
    half_s = SCENE_S / 2
    choices = [
        (0.30, [snoring]),
        (0.08, [replace(snoring, pattern="lone", level_db=rng.uniform(14, 30))]),
        (0.03, [snoring, replace(other, level_db=snoring.level_db - rng.uniform(3, 12))]),
        # Snoring must not vouch for whatever follows it.
        (
            0.05,
            [
                replace(snoring, duration_s=half_s),
                replace(other, start_s=half_s + 1, duration_s=half_s - 1),
            ],
        ),
        (0.42, [other]),
        # Repeated just as snores are, so that repetition alone proves nothing.
        (0.08, [replace(other, pattern="rhythmic")]),
        (0.04, [ScenePlan(QUIET, index)]),
    ]
    return choices[rng.choice(len(choices), p=[share for share, _ in choices])][1]


def _with_recognised_snores(clips: Sequence[Clip], detector: Detector) -> Iterator[Clip]:
    """A snoring clip's loud parts may be speech, and the stage must not learn to lift that."""
    rate = detector.description.sample_rate
    for clip in clips:
        if not clip.is_snore or clip.events is not None:
            yield clip
        elif events := recognised_snores(clip, load_clip(clip, rate), detector):
            yield replace(clip, events=events)


def scored_scenes(
    detector: Detector, manifest: Manifest, count: int, seed: int
) -> list[ScoredScene]:
    """Half come from the validation sources, on which the model errs as it will on new ones.

    Args:
        detector: Trained.
        manifest: Its training and validation splits are used.
        count: How many scenes.
        seed: The run's.
    """
    scored, rng = [], np.random.default_rng([SEED, seed])
    for split in ("train", "val"):
        clips = tuple(_with_recognised_snores(manifest.split(split), detector))
        rate = detector.description.sample_rate
        composer = Composer.of_split(replace(manifest, clips=clips), split, rate, SEED + seed)
        if not (composer.sources.snorers and composer.kinds):
            raise UserError(
                f"fit.context_scenes: the {split} split of data={manifest.name} needs other "
                "sounds, and snores that the model finds. Add them, or give fit.context_scenes=0."
            )
        for index in trange(-(-count // 2), desc="Scenes", leave=False, disable=None):
            plans = random_plans(index, composer.kinds, rng)
            try:
                scored.append(score_scene(detector, composer.compose(*plans)))
            except UserError as error:  # no single sound of this kind can be repeated
                log.debug("%s", error)
    return scored


class ContextStage(nn.Module):
    """The arithmetic of runtime/context.py, for training. It begins as the identity.

    Args:
        hop_s: The model's hop.
    """

    def __init__(self, hop_s: float) -> None:
        super().__init__()
        self.spans = [max(1, round(span_s / hop_s)) for span_s in SPANS_S]
        self.filters = nn.Linear(max(1, round(FILTER_S / hop_s)), CHANNELS)
        self.hidden = nn.Linear(CHANNELS * (1 + len(self.spans)), UNITS)
        self.output = nn.Linear(UNITS, 1)
        with torch.no_grad():
            self.output.weight.zero_()
            self.output.bias.zero_()
            # Each channel begins by telling how far the newest score exceeds a level of its own.
            self.filters.weight.mul_(0.3)[:, -1] += 1
            self.filters.bias.copy_(torch.linspace(1.5, -0.75, CHANNELS))

    def forward(self, logits: Tensor) -> Tensor:
        """[scenes, windows] -> [scenes, windows]"""
        taps, limit = self.filters.in_features, context.LOG_ODDS_LIMIT
        inputs = logits.clamp(-limit, limit) / context.INPUT_SCALE
        inputs = pad(inputs, (taps - 1, 0), value=context.SILENT_INPUT)
        newest = self.filters(inputs.unfold(1, taps, 1)).relu()
        sums = newest.cumsum(1)
        means = [(sums - pad(sums, (0, 0, n, 0))[:, :-n]) / n for n in self.spans]
        return logits + self.output(self.hidden(torch.cat([newest, *means], 2)).relu())[..., 0]

    def to_json(self) -> dict[str, Any]:
        """A description's `context`."""
        weights = {
            "filters": self.filters.weight,
            "filter_bias": self.filters.bias,
            "hidden": self.hidden.weight,
            "hidden_bias": self.hidden.bias,
            "output": self.output.weight[0],
            "output_bias": self.output.bias[0],
        }
        rounded = {k: v.detach().double().numpy().round(5).tolist() for k, v in weights.items()}
        return {**rounded, "spans": self.spans}


def _loss_weights(scene: ScoredScene, description: Description) -> Tensor:
    """[windows, 3]: how much each window counts as a snore's middle, as other sound, as a pause."""
    times_s = np.arange(len(scene.scores)) * description.hop_s + description.window_s / 2
    weights, is_far = np.zeros((len(times_s), 3), np.float32), np.ones(len(times_s), bool)
    for start_s, end_s in scene.snores:
        is_far &= (times_s < start_s - REACH_S) | (times_s > end_s + REACH_S)
        if len(
            inside := np.flatnonzero(
                abs(times_s - (start_s + end_s) / 2) < (end_s - start_s + description.hop_s) / 2
            )
        ):
            peak = inside[scene.scores[inside].argmax()]
            weights[peak, 0] = LONE_WEIGHT if scene.plan.pattern == "lone" else 1
    is_after = times_s > scene.plan.start_s + scene.plan.duration_s + REACH_S
    is_other = is_after if scene.snores else is_far
    weights[:, 1] = is_other * FALSE_WEIGHT * description.hop_s
    weights[:, 2] = (is_far & ~is_other) * PAUSE_WEIGHT
    return torch.from_numpy(weights)


@torch.no_grad()
def _match_false_events(stage: ContextStage, logits: Tensor, is_other: Tensor) -> None:
    """Shift the stage so that one threshold suits its scores and the raw ones alike."""
    if is_other.any():
        both = torch.stack([logits, stage(logits)])[:, is_other].numpy()
        raw, corrected = np.quantile(both, 1 - FALSE_WINDOW_SHARE, axis=1)
        stage.output.bias.add_(float(raw - corrected))


def fit_context(
    scenes: Sequence[ScoredScene], description: Description, seed: int
) -> dict[str, Any]:
    """The weights of a context stage, for a description's `context`.

    Args:
        scenes: Scored by the model that the stage is for.
        description: That model's.
        seed: The run's.
    """
    torch.manual_seed(seed)
    stage = ContextStage(description.hop_s)
    logits = pad_sequence([torch.tensor(context.log_odds(s.scores)).float() for s in scenes], True)
    weights = pad_sequence([_loss_weights(scene, description) for scene in scenes], True)
    optimiser = torch.optim.AdamW(stage.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=STEPS)
    second = 2 * round(0.5 / description.hop_s) + 1
    for _ in range(STEPS):
        rows = torch.randint(len(scenes), (BATCH_SCENES,))
        heard = logits[rows] + 0.5 * torch.randn(BATCH_SCENES, 1)
        corrected, weight = stage(heard), weights[rows]
        # A bad miss costs little more, since some snores cannot be heard and some are mislabelled.
        missed = softplus(-corrected) - 0.7 * softplus(-corrected - 3)
        fired = softplus(max_pool1d(corrected[:, None], second, 1, second // 2)[:, 0])
        losses = torch.stack([missed, fired, softplus(corrected)], 2)
        optimiser.zero_grad()
        ((weight * losses).sum() / BATCH_SCENES).backward()
        optimiser.step()
        schedule.step()
    _match_false_events(stage, logits, weights[..., 1] > 0)
    return stage.to_json()
