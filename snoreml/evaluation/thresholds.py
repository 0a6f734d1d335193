"""Rules that pick a threshold on validation clips: `rule(detector, validation) -> float`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from snoreml.common.checks import check_number
from snoreml.evaluation.bedroom.kinds import busy_kinds
from snoreml.evaluation.bedroom.protocol import BUSY_MINUTES, busy_plans, score_scenes
from snoreml.evaluation.bedroom.results import BedroomResults
from snoreml.evaluation.bedroom.scenes import Composer
from snoreml.evaluation.metrics import Doubles, Results, precision_recall
from snoreml.evaluation.scoring import ScoredClip
from snoreml.runtime.description import Scorer


def _after_context(
    detector: Scorer | None, validation: Sequence[ScoredClip]
) -> Sequence[ScoredClip]:
    if detector is None:
        return validation
    return [one.after_context(detector.description) for one in validation]


def _curve(validation: Sequence[ScoredClip]) -> tuple[Doubles, Doubles, Doubles]:
    """Precision, recall and thresholds, each halfway between two neighbouring clip scores."""
    precision, recall, scores = precision_recall(
        [one.clip.is_snore for one in validation], [one.score for one in validation]
    )
    return precision, recall, (scores + np.append(scores[1:], scores[-1])) / 2


def best_f1(detector: Scorer, validation: Sequence[ScoredClip]) -> float:
    """The threshold with the best F1 on clips."""
    precision, recall, thresholds = _curve(_after_context(detector, validation))
    return float(thresholds[np.argmax(precision * recall / np.maximum(precision + recall, 1e-9))])


def false_alarm_budget(
    detector: Scorer, validation: Sequence[ScoredClip], per_hour: float
) -> float:
    """The lowest threshold that is reached from above without exceeding the budget."""
    validation = _after_context(detector, validation)
    chosen = (1 + max(one.score for one in validation)) / 2
    for threshold in _curve(validation)[2]:
        description = replace(detector.description, threshold=float(threshold), context={})
        if Results(validation, description).clip_metrics()["false_alarms_per_hour"] > per_hour:
            break
        chosen = float(threshold)
    return chosen


def clip_shares(
    detector: Scorer,
    validation: Sequence[ScoredClip],
    min_snoring_share: float = 0.9,
    max_other_share: float = 0.02,
) -> float:
    """Midway, in log-odds, among the thresholds at which these shares of the clips fire.

    Where none meets both, the limit on other clips wins.
    """
    validation = _after_context(detector, validation)
    snoring, others = (
        np.sort([one.score for one in validation if one.clip.is_snore == wanted])[::-1]
        for wanted in (True, False)
    )
    must_not_fire = others[min(int(max_other_share * len(others)), len(others) - 1)]
    must_fire = snoring[min(max(1, math.ceil(min_snoring_share * len(snoring))), len(snoring)) - 1]
    next_score = min((one.score for one in validation if one.score > must_not_fire), default=1.0)
    bounds = np.clip([must_not_fire, max(must_fire, next_score)], 1e-9, 1 - 1e-9)
    return float(expit(logit(bounds).mean()))


def bedroom_budget(
    detector: Scorer,
    validation: Sequence[ScoredClip],
    per_hour: float = 10.0,
    busy_minutes: int = BUSY_MINUTES,
    seed: int = 1,
) -> float:
    """The lowest threshold within a budget of false events in busy bedrooms.

    Args:
        detector: The model, with its context stage if it has one.
        validation: The rooms are composed from these clips' sounds.
        per_hour: The budget, as the mean over the kinds of busy room.
        busy_minutes: The length of each kind of room. More make the threshold steadier.
        seed: By default not that of `evaluate`, which so reports on other scenes.
    """
    check_number("calibration.per_hour", per_hour, 0)
    check_number("calibration.busy_minutes", busy_minutes, 1, whole=True)
    composer = Composer([one.clip for one in validation], detector.description.sample_rate, seed)
    scored = score_scenes(detector, composer, busy_plans(busy_kinds(composer.kinds), busy_minutes))
    return BedroomResults(scored, detector.description).threshold_for(per_hour)
