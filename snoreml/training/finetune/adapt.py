"""Adapt a detector to a user, and keep the result only if it is better and has not forgotten."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from snoreml.common.checks import check_number
from snoreml.common.errors import UserError, unknown_choice
from snoreml.models.detector import Detector
from snoreml.models.neural import NeuralDetector
from snoreml.training.finetune.errors import Verdicts
from snoreml.training.finetune.recordings import UserTakes
from snoreml.training.finetune.weights import fit_weights
from snoreml.training.samplers.generated import bedroom_segments, steady_segments

METHODS = ("weights", "threshold")
# How far the threshold may move, in log-odds, after new weights and on its own.
THRESHOLD_REACH = {"weights": 1.0, "threshold": 4.0}
# Shares of the way from the base weights to the fitted ones, the smallest first.
BLENDS = (0.5, 0.75, 1.0)
REHEARSED_SLEEPERS, GUARD_SLEEPERS, STEADY_SOUNDS = 12, 6, 12
# Apart from the seeds of data=demo.
GENERATED_SEED = 7_000


@dataclass(frozen=True)
class Settings:
    method: str = "weights"
    steps: int = 200
    learning_rate: float = 2e-4
    # How much the balanced error on generated sleepers and households may rise.
    max_forgetting: float = 0.05
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown_choice("method", self.method, METHODS)
        check_number("steps", self.steps, 1, whole=True)
        check_number("learning_rate", self.learning_rate, 0, 1)
        check_number("max_forgetting", self.max_forgetting, 0, 1)
        check_number("seed", self.seed, 0, whole=True)


@dataclass(frozen=True)
class Standing:
    """How one detector does on the user's audio and on generated sounds."""

    threshold: float
    earlier: Verdicts
    later: Verdicts
    generated: Verdicts

    def figures(self) -> dict[str, float]:
        return {
            "missed_snores": self.later.missed(self.threshold),
            "false_alarm_s": self.later.false_alarms(self.threshold),
            "errors": self.later.errors(self.threshold),
            "earlier_errors": self.earlier.errors(self.threshold),
            "generated_error": self.generated.balanced_error(self.threshold),
            "threshold": self.threshold,
        }

    def rank(self) -> tuple[int, int]:
        """The held-back audio decides. The rest breaks a tie, as when a false alarm came once."""
        return self.later.errors(self.threshold), self.earlier.errors(self.threshold)


@dataclass(frozen=True)
class Adaptation:
    # The adapted detector, or a copy of the base.
    detector: Detector
    is_adapted: bool
    has_forgotten: bool
    before: Standing
    after: Standing


def _log_odds(score: float | np.floating) -> float:
    return float(logit(np.clip(float(score), 1e-6, 1 - 1e-6)))


def _thresholds(standing: Standing, reach: float) -> list[float]:
    """Those no worse on the earlier audio: the best first, and of equals the most central.

    Without both snores and other sound to lie between, that is the nearest to the present one.
    """
    snores, others = standing.earlier.snores, standing.earlier.other_seconds
    log_odds = middle = _log_odds(standing.threshold)
    if len(snores) and len(others):
        # Later snores score lower than those learnt from, so they get the wider margin.
        middle = (_log_odds(snores.min()) + 2 * _log_odds(np.quantile(others, 0.99))) / 3
    shifts = sorted(
        np.arange(-reach, reach + 0.01, 0.25), key=lambda shift: abs(log_odds + shift - middle)
    )
    tried = [float(expit(log_odds + shift)) if shift else standing.threshold for shift in shifts]
    most = standing.earlier.errors(standing.threshold)
    usable = [threshold for threshold in tried if standing.earlier.errors(threshold) <= most]
    return sorted(usable, key=standing.earlier.errors)


def _candidates(base: Detector, takes: UserTakes, settings: Settings) -> Iterator[Detector]:
    candidate, rate = copy.deepcopy(base), base.description.sample_rate
    if settings.method == "threshold" or not isinstance(candidate, NeuralDetector):
        yield candidate
        return
    rehearsal = [
        *bedroom_segments(REHEARSED_SLEEPERS, rate, GENERATED_SEED),
        *steady_segments(STEADY_SOUNDS, rate, GENERATED_SEED),
    ]
    options = {"steps": settings.steps, "seed": settings.seed}
    fit_weights(
        candidate, takes.earlier, rehearsal, learning_rate=settings.learning_rate, **options
    )
    start, end = base.arrays(), copy.deepcopy(candidate.arrays())
    for blend in BLENDS:
        moved = {k: np.asarray(a + blend * (end[k] - a), a.dtype) for k, a in start.items()}
        candidate.load_arrays(moved)
        yield copy.deepcopy(candidate)


def adapt(base: Detector, takes: UserTakes, settings: Settings) -> Adaptation:
    if not takes.later:
        raise UserError("Too little audio is left to hold some back. Give more recordings.")
    guard = list(bedroom_segments(GUARD_SLEEPERS, base.description.sample_rate, GENERATED_SEED + 1))

    def standing_of(detector: Detector) -> Standing:
        verdicts = (Verdicts.of(detector, part) for part in (takes.earlier, takes.later, guard))
        return Standing(detector.description.threshold, *verdicts)

    before = after = standing_of(base)
    limit = before.generated.balanced_error(before.threshold) + settings.max_forgetting
    reach = THRESHOLD_REACH[settings.method if isinstance(base, NeuralDetector) else "threshold"]
    remembering = []
    for candidate in _candidates(base, takes, settings):
        after = standing_of(candidate)
        for threshold in _thresholds(after, reach):
            if after.generated.balanced_error(threshold) <= limit:
                candidate.description = replace(base.description, threshold=threshold)
                remembering.append((candidate, replace(after, threshold=threshold)))
                break
    if not remembering:
        return Adaptation(copy.deepcopy(base), False, True, before, after)
    chosen, after = min(remembering, key=lambda pair: pair[1].figures()["earlier_errors"])
    is_better = after.rank() < before.rank()
    return Adaptation(chosen if is_better else copy.deepcopy(base), is_better, False, before, after)
