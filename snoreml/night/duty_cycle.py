"""Phan's duty cycle: detect until the first snore, sleep, then check briefly until snoring ends."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from snoreml.common.errors import UserError
from snoreml.night.sleeps import Sleep

Doubles = NDArray[np.float64]


@dataclass(frozen=True)
class Rules:
    lead_s: float = 600
    check_s: float = 30
    extension_s: float = 300
    detector_mw: float = 303
    accelerometer_mw: float = 194
    shortest_night_s: float = 3600
    # Habits change, so older nights are passed over.
    newest_nights: float = 60

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if type(value) not in (int, float) or not 1 <= value < math.inf:
                raise UserError(f"{name} is {value!r}. Give a number of at least 1.")

    def energies_j(self, detector_s: float, night_s: float) -> tuple[float, float]:
        """The duty cycle's, and that of an accelerometer which runs all night."""
        return self.detector_mw * detector_s / 1000, self.accelerometer_mw * night_s / 1000

    def saving(self, detector_s: float, night_s: float) -> float:
        detector_j, accelerometer_j = self.energies_j(detector_s, night_s)
        return 1 - detector_j / accelerometer_j


@dataclass(frozen=True)
class Moments:
    """One class of the Naive Bayes model: a Gaussian time since onset, and whether it snores."""

    mean_s: float
    deviation_s: float
    snoring_share: float

    @classmethod
    def fit(cls, elapsed_s: Doubles, is_snoring: Doubles, step_s: float) -> "Moments":
        # Laplace's rule and the floor keep every likelihood above zero.
        share = (is_snoring.sum() + 1) / (len(is_snoring) + 2)
        return cls(float(elapsed_s.mean()), max(float(elapsed_s.std()), step_s), float(share))

    def log_likelihood(self, elapsed_s: Doubles, is_snoring: bool) -> Doubles:
        share = self.snoring_share if is_snoring else 1 - self.snoring_share
        distance = (elapsed_s - self.mean_s) / self.deviation_s
        return math.log(share / self.deviation_s) - distance**2 / 2


@dataclass(frozen=True)
class WakePredictor:
    """Whether the sleeper wakes within `lead_s`. Both classes have the same prior."""

    waking: Moments
    asleep: Moments
    longest_s: float

    def log_odds(self, elapsed_s: Doubles, is_snoring: bool) -> Doubles:
        waking = self.waking.log_likelihood(elapsed_s, is_snoring)
        return waking - self.asleep.log_likelihood(elapsed_s, is_snoring)

    def likeliest_waking(self) -> tuple[float, float]:
        """The time since onset, without snoring, at which waking is likeliest; and how likely."""
        elapsed_s = np.arange(0, self.longest_s, dtype=np.float64)
        log_odds = self.log_odds(elapsed_s, is_snoring=False)
        return float(elapsed_s[log_odds.argmax()]), (1 + math.tanh(log_odds.max() / 2)) / 2


def can_teach(sleep: Sleep, rules: Rules) -> bool:
    """Whether the night has moments of both classes."""
    return sleep.onset_s is not None and sleep.wake_s - sleep.onset_s > rules.lead_s + rules.check_s


def fit_predictor(sleeps: Sequence[Sleep], rules: Rules) -> WakePredictor:
    """An instance is one check's length of a night, from its first snore on."""
    step_s = min(rules.check_s, rules.lead_s)
    instances = [
        (at_s - onset_s, sleep.is_snoring(at_s, at_s + rules.check_s), sleep.wake_s - at_s)
        for sleep in sleeps
        if (onset_s := sleep.onset_s) is not None and can_teach(sleep, rules)
        for at_s in np.arange(onset_s, sleep.wake_s, step_s).tolist()
    ]
    elapsed_s, is_snoring, left_s = np.array(instances).T
    is_waking = left_s <= rules.lead_s
    waking = Moments.fit(elapsed_s[is_waking], is_snoring[is_waking], step_s)
    asleep = Moments.fit(elapsed_s[~is_waking], is_snoring[~is_waking], step_s)
    return WakePredictor(waking, asleep, float(elapsed_s.max()))


@dataclass(frozen=True)
class Outcome:
    night_s: float
    detector_s: float
    checks: int
    # From the announcement to waking; negative if it came late, None with no snore to start from.
    warning_s: float | None


def emulate(sleep: Sleep, phase_2_s: float, rules: Rules) -> Outcome:
    """The device does not know that its user woke, so a late check is still paid for."""
    if sleep.onset_s is None:
        return Outcome(sleep.wake_s, sleep.wake_s, 0, None)
    check_at_s, checks = sleep.onset_s + phase_2_s, 1
    while sleep.is_snoring(check_at_s, check_at_s + rules.check_s):
        check_at_s += rules.check_s + rules.extension_s
        checks += 1
    detector_s = sleep.onset_s + checks * rules.check_s
    return Outcome(sleep.wake_s, detector_s, checks, sleep.wake_s - check_at_s - rules.check_s)


def leave_one_night_out(sleeps: Sequence[Sleep], rules: Rules) -> list[Outcome]:
    outcomes = []
    for index, sleep in enumerate(sleeps):
        predictor = fit_predictor([*sleeps[:index], *sleeps[index + 1 :]], rules)
        outcomes.append(emulate(sleep, predictor.likeliest_waking()[0], rules))
    return outcomes
