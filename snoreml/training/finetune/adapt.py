"""Adapt a detector to a user, and keep the result only if it is better and has not forgotten."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from snoreml.common.checks import check_number
from snoreml.common.errors import UserError, unknown_choice
from snoreml.models.detector import Detector
from snoreml.models.neural import NeuralDetector
from snoreml.models.provenance import add_terms
from snoreml.runtime.context import log_odds
from snoreml.training.finetune import real_sound
from snoreml.training.finetune.errors import Scores
from snoreml.training.finetune.guard import (
    Guard,
    RealScores,
    guard_from_corpora,
    guard_from_reference,
)
from snoreml.training.finetune.head import find_head
from snoreml.training.finetune.recordings import UserSegments
from snoreml.training.finetune.reference import Reference, reference_for
from snoreml.training.finetune.weights import fit_weights
from snoreml.training.samplers.generated import bedroom_segments, steady_segments
from snoreml.training.samplers.segments import Segment

METHODS, LAYERS = ("weights", "threshold"), ("head", "all")
# How far the threshold may move, in log-odds, after new weights and on its own.
THRESHOLD_REACH = {"weights": 1.5, "threshold": 4.0}
THRESHOLD_STEP = 0.125
# Shares of the way from the base weights to the fitted ones, the smallest first.
BLENDS = (0.35, 0.5, 0.75, 1.0)
REHEARSED_SLEEPERS, GUARD_SLEEPERS, STEADY_SOUNDS = 12, 6, 12
REHEARSED_SNORING_CLIPS, REHEARSED_OTHER_CLIPS = 40, 120
# Apart from the seeds of data=demo.
GENERATED_SEED = 7_000
# The share of `max_forgetting` by which the AP on real clips may fall.
AP_SHARE = 0.4


@dataclass(frozen=True)
class Settings:
    """How to fine-tune.

    Args:
        method: `weights`, or `threshold` to leave the weights alone.
        steps: Of Adam.
        learning_rate: At the first step. A head alone gets 50 times this.
        max_forgetting: How far the balanced error on generated sleepers and households may rise.
            The AP on real clips may fall by 0.4 times this.
        seed: For the mixtures and the batches.
        layers: `head` tunes the dense layers at a network's end, and `all` every layer but the
            first. A network with fewer than two such dense layers always gets `all`.
        max_added_false_events: How many more events an hour new weights may give in busy rooms.
    """

    method: str = "weights"
    steps: int = 200
    learning_rate: float = 2e-4
    max_forgetting: float = 0.05
    seed: int = 0
    layers: str = "head"
    max_added_false_events: float = 0.0

    def __post_init__(self) -> None:
        for key, choices in (("method", METHODS), ("layers", LAYERS)):
            if getattr(self, key) not in choices:
                raise unknown_choice(key, getattr(self, key), choices)
        check_number("steps", self.steps, 1, whole=True)
        check_number("learning_rate", self.learning_rate, 0, 1)
        check_number("max_forgetting", self.max_forgetting, 0, 1)
        check_number("seed", self.seed, 0, whole=True)
        check_number("max_added_false_events", self.max_added_false_events, 0)


@dataclass(frozen=True)
class Evaluation:
    """How one detector does on the user's audio, on generated sounds and on real ones."""

    threshold: float
    earlier: Scores
    later: Scores
    generated: Scores
    real: RealScores | None = None

    def figures(self) -> dict[str, float]:
        figures = {
            "missed_snores": self.later.missed(self.threshold),
            "false_alarm_s": self.later.false_alarms(self.threshold),
            "errors": self.later.errors(self.threshold),
            "earlier_errors": self.earlier.errors(self.threshold),
            "generated_error": self.generated.balanced_error(self.threshold),
            "threshold": self.threshold,
        }
        if self.real:
            figures["real_ap"] = self.real.ap
            figures["real_false_events_per_hour"] = self.real.false_events_per_hour(self.threshold)
        return figures

    def rank(self) -> tuple[int, int]:
        """The held-back audio decides. The rest breaks a tie, as when a false alarm came once."""
        return self.later.errors(self.threshold), self.earlier.errors(self.threshold)


@dataclass(frozen=True)
class Adaptation:
    # The adapted detector, or a copy of the base.
    detector: Detector
    is_adapted: bool
    has_forgotten: bool
    before: Evaluation
    after: Evaluation
    # The detector that `after` speaks of, whether or not it was kept.
    tuned: Detector | None = None


@dataclass(frozen=True)
class _RealSound:
    """Whatever there is of it, to check against and to rehearse."""

    guard: Guard | None = None
    reference: Reference | None = None
    rehearsal: Sequence[Segment] = ()
    terms: Sequence[str] = ()


def _real_sound(base: Detector, settings: Settings) -> _RealSound:
    is_network, rate = isinstance(base, NeuralDetector), base.description.sample_rate
    keeps_trunk = settings.method == "threshold" or settings.layers == "head"
    if keeps_trunk and isinstance(base, NeuralDetector) and (head := find_head(base)):
        if (reference := reference_for(base, head)) is None:
            return _RealSound()
        return _RealSound(guard_from_reference(reference), reference, terms=reference.terms)
    if (corpora := real_sound.corpora_on_disk()) is None:
        return _RealSound()
    guard, train = guard_from_corpora(corpora, rate), corpora.split("train")
    if not is_network or settings.method == "threshold":
        return _RealSound(guard)
    clips = real_sound.drawn_clips(train, True, REHEARSED_SNORING_CLIPS)
    clips += real_sound.drawn_clips(train, False, REHEARSED_OTHER_CLIPS)
    rehearsal = list(real_sound.clip_segments(clips, rate))
    return _RealSound(guard, None, rehearsal, real_sound.terms_of_corpora(corpora))


def _thresholds(evaluation: Evaluation, reach: float, most_errors: int) -> list[float]:
    """Those within the errors on the earlier audio: the best first, and of equals the most central.

    Without both snores and other sound to lie between, that is the nearest to the present one.
    """
    earlier = evaluation.earlier
    present = middle = float(log_odds(np.array(evaluation.threshold)))
    if len(earlier.snores) and len(earlier.other_seconds):
        lowest, highest = log_odds(earlier.snores).min(), log_odds(earlier.other_seconds)
        # Later snores score lower than those learnt from, so they get the wider margin.
        middle = (lowest + 2 * np.quantile(highest, 0.99)) / 3
    steps = round(reach / THRESHOLD_STEP)
    shifts = THRESHOLD_STEP * np.arange(-steps, steps + 1)
    tried = [
        float(expit(present + shift)) if shift else evaluation.threshold
        for shift in sorted(shifts, key=lambda shift: abs(present + shift - middle))
    ]
    return sorted((one for one in tried if earlier.errors(one) <= most_errors), key=earlier.errors)


def _candidates(
    base: Detector, segments: UserSegments, settings: Settings, real: _RealSound
) -> Iterator[Detector]:
    candidate, rate = copy.deepcopy(base), base.description.sample_rate
    if settings.method == "threshold" or not isinstance(candidate, NeuralDetector):
        yield candidate
        return
    rehearsal = [
        *bedroom_segments(REHEARSED_SLEEPERS, rate, GENERATED_SEED),
        *steady_segments(STEADY_SOUNDS, rate, GENERATED_SEED),
        *real.rehearsal,
    ]
    fit_weights(
        candidate,
        segments.earlier,
        rehearsal,
        steps=settings.steps,
        learning_rate=settings.learning_rate,
        seed=settings.seed,
        head_only=settings.layers == "head",
        reference=real.reference,
    )
    add_terms(candidate, real.terms)
    start, end = base.arrays(), copy.deepcopy(candidate.arrays())
    for blend in BLENDS:
        moved = {k: np.asarray(a + blend * (end[k] - a), a.dtype) for k, a in start.items()}
        candidate.load_arrays(moved)
        yield copy.deepcopy(candidate)


def _remembers(after: Evaluation, before: Evaluation, settings: Settings) -> bool:
    new, old = after.figures(), before.figures()
    if new["generated_error"] > old["generated_error"] + settings.max_forgetting:
        return False
    # A lower threshold always adds false events, so on its own it is not held to that limit.
    if after.real is None or settings.method == "threshold":
        return True
    name = "real_false_events_per_hour"
    is_as_quiet = new[name] <= old[name] + settings.max_added_false_events
    return is_as_quiet and new["real_ap"] >= old["real_ap"] - AP_SHARE * settings.max_forgetting


def adapt(base: Detector, segments: UserSegments, settings: Settings) -> Adaptation:
    """Fine-tune a copy of a detector.

    Args:
        base: It is not changed.
        segments: The user's audio: the earlier part to learn from, and the later to judge by.
        settings: How.
    """
    if not segments.later:
        raise UserError("Too little audio is left to hold some back. Give more recordings.")
    if not isinstance(base, NeuralDetector):
        settings = replace(settings, method="threshold")
    real, rate = _real_sound(base, settings), base.description.sample_rate
    generated = list(bedroom_segments(GUARD_SLEEPERS, rate, GENERATED_SEED + 1))

    def evaluated(detector: Detector) -> Evaluation:
        parts = segments.earlier, segments.later, generated
        earlier, later, others = (Scores.of(detector, part) for part in parts)
        real_scores = real.guard(detector) if real.guard else None
        return Evaluation(detector.description.threshold, earlier, later, others, real_scores)

    before, remembering = evaluated(base), []
    for candidate in _candidates(base, segments, settings, real):
        after = before if settings.method == "threshold" else evaluated(candidate)
        for threshold in _thresholds(after, THRESHOLD_REACH[settings.method], before.rank()[1]):
            if _remembers(moved := replace(after, threshold=threshold), before, settings):
                candidate.description = replace(base.description, threshold=threshold)
                remembering.append((candidate, moved))
                break
    if not remembering:
        has_forgotten = not _remembers(after, before, settings)
        return Adaptation(copy.deepcopy(base), False, has_forgotten, before, after, candidate)
    tuned, after = min(remembering, key=lambda pair: pair[1].rank()[1])
    is_better = after.rank() < before.rank()
    kept = tuned if is_better else copy.deepcopy(base)
    return Adaptation(kept, is_better, False, before, after, tuned)
