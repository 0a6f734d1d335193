"""Fit a network's head to a user, while it rehearses what it knew. The trunk stays as it is."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import softplus

from snoreml.data.weak_labels import Span
from snoreml.models.neural import NeuralDetector, dense_layers
from snoreml.training.finetune.head import embeddings_of
from snoreml.training.finetune.reference import Reference
from snoreml.training.finetune.variants import decoys, quietest_stretch, varied
from snoreml.training.samplers.segments import Segment

# The user's audio is varied until there is this much, but at most this many times.
VARIED_S, MAX_VERSIONS = 2000, 12
# A window is a snore when its centre is this near one, and a pause when it is this far from any.
SNORE_REACH_S, PAUSE_DISTANCE_S = 0.1, 0.8
WINDOWS_A_PART = 384
# In log-odds: how far past the threshold the user's windows are pushed.
MARGIN = 1.0
# Beside the user's snores, whose weight is 1.
OTHER_WEIGHT, KEPT_SNORE_WEIGHT, KEPT_OTHER_WEIGHT = 4.0, 3.0, 4.0
# A kept score may move freely below the first of these log-odds, and above the second.
HARMLESS_LOG_ODDS = (-4.0, 4.0)


@dataclass(frozen=True)
class Examples:
    """Embeddings, each [windows, width]."""

    # The user's: to be accepted, and to be rejected.
    snores: Tensor
    others: Tensor
    # Sounds whose scores must not fall, and sounds whose scores must not rise.
    kept_snores: Tensor
    kept_others: Tensor


def _distances_s(centres_s: NDArray[np.float64], spans: Sequence[Span]) -> Tensor:
    starts_s, ends_s = np.reshape([*spans, (np.inf, np.inf)], (-1, 2)).T[:, :, None]
    return torch.from_numpy(np.maximum(starts_s - centres_s, centres_s - ends_s).min(0))


def _labelled(
    detector: NeuralDetector, head: nn.Sequential, segments: Iterable[Segment]
) -> tuple[Tensor, Tensor]:
    """The embeddings of the snores' windows, and of those that surely hold none."""
    description = detector.description
    width = dense_layers(head)[0].in_features
    snores, others = ([torch.empty(0, width)] for _ in range(2))
    for segment in segments:
        embeddings = embeddings_of(detector, head, segment.audio)
        centres_s = np.arange(len(embeddings)) * description.hop_s + description.window_s / 2
        events = segment.events or ()
        reach_s = max(SNORE_REACH_S, description.hop_s / 2)
        snores.append(embeddings[_distances_s(centres_s, events) <= reach_s])
        distances_s = _distances_s(centres_s, [*events, *segment.unsure])
        others.append(embeddings[distances_s >= PAUSE_DISTANCE_S])
    return torch.cat(snores), torch.cat(others)


@torch.no_grad()
def examples_for(
    detector: NeuralDetector,
    head: nn.Sequential,
    user: Sequence[Segment],
    rehearsal: Sequence[Segment],
    reference: Reference | None,
    seed: int,
) -> Examples:
    """Pass all audio through the trunk, once.

    Args:
        detector: The base.
        head: From `find_head`.
        user: The audio to learn from.
        rehearsal: Other audio, whose scores are to stay. It is also put over the user's floor.
        reference: Embeddings of real sound, whose scores are to stay.
        seed: For the versions of the audio.
    """
    rate, rng = detector.description.sample_rate, np.random.default_rng(seed)
    floor = quietest_stretch(user, rate)
    count = min(MAX_VERSIONS, VARIED_S * rate // sum(len(segment.audio) for segment in user))
    versions = (varied(segment, floor, rng, rate) for segment in [*user] * count)
    snores, others = _labelled(detector, head, chain(user, versions))
    timed = (replace(one, events=tuple(one.snore_spans(rate))) for one in rehearsal)
    kept = [_labelled(detector, head, timed)]
    if floor is not None:
        sounds = [segment for segment in rehearsal if not segment.is_snore]
        kept.append(_labelled(detector, head, decoys(sounds, floor, rng, rate)))
    if reference:
        is_snore = reference.rehearsal_is_snore
        kept.append((reference.rehearsal[is_snore], reference.rehearsal[~is_snore]))
    kept_snores, kept_others = (torch.cat(parts) for parts in zip(*kept, strict=True))
    return Examples(snores, others, kept_snores, kept_others)


def _loss(
    head: nn.Module, base: nn.Module, examples: Examples, target: float, generator: torch.Generator
) -> Tensor:
    def drawn(embeddings: Tensor) -> Tensor:
        return embeddings[torch.randint(len(embeddings), (WINDOWS_A_PART,), generator=generator)]

    # Blends of the kept embeddings stand in for the many sounds that lie between them.
    shares = torch.rand(WINDOWS_A_PART, 1, generator=generator)
    kept, room = examples.kept_others, examples.others if len(examples.others) else None
    others = [drawn(kept), drawn(kept).lerp(drawn(kept), shares / 2)]
    others += [] if room is None else [drawn(kept).lerp(drawn(room), shares)]
    snores = [
        drawn(examples.kept_snores),
        drawn(examples.kept_snores).lerp(drawn(kept), shares / 2),
    ]
    kept_others, kept_snores = torch.cat(others), torch.cat(snores)
    rise = head(kept_others) - base(kept_others).clamp_min(HARMLESS_LOG_ODDS[0])
    fall = base(kept_snores).clamp_max(HARMLESS_LOG_ODDS[1]) - head(kept_snores)
    loss: Tensor = KEPT_OTHER_WEIGHT * rise.relu().mean() + KEPT_SNORE_WEIGHT * fall.relu().mean()
    if len(examples.snores):
        loss = loss + softplus(target + MARGIN - head(drawn(examples.snores))).mean()
    if room is not None:
        loss = loss + OTHER_WEIGHT * softplus(head(drawn(room)) - target + MARGIN).mean()
    return loss


def fit_head(
    head: nn.Sequential,
    examples: Examples,
    target: float,
    steps: int,
    learning_rate: float,
    seed: int,
) -> None:
    """Change the head's weights in place.

    Args:
        head: From `find_head`.
        examples: From `examples_for`.
        target: The raw log-odds that the user's snores are to pass, and other sounds are not.
        steps: Of Adam.
        learning_rate: At the first step. It falls to 0 along a cosine.
        seed: For the batches.
    """
    base, generator = copy.deepcopy(head).requires_grad_(False), torch.Generator().manual_seed(seed)
    optimiser = torch.optim.Adam(head.requires_grad_(True).parameters(), learning_rate)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for _ in range(steps):
        optimiser.zero_grad()
        _loss(head, base, examples, target, generator).backward()
        optimiser.step()
        schedule.step()
