"""Rules that pick a threshold on validation clips: `rule(detector, validation) -> float`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from snoreml.evaluation.metrics import Doubles, Results, precision_recall
from snoreml.evaluation.scoring import ScoredClip
from snoreml.runtime.description import Scorer


def _curve(validation: Sequence[ScoredClip]) -> tuple[Doubles, Doubles, Doubles]:
    """Precision, recall and thresholds, each halfway between two neighbouring clip scores."""
    precision, recall, scores = precision_recall(
        [one.clip.is_snore for one in validation], [one.score for one in validation]
    )
    return precision, recall, (scores + np.append(scores[1:], scores[-1])) / 2


def best_f1(detector: Scorer, validation: Sequence[ScoredClip]) -> float:
    """The threshold with the best F1 on clips."""
    precision, recall, thresholds = _curve(validation)
    return float(thresholds[np.argmax(precision * recall / np.maximum(precision + recall, 1e-9))])


def false_alarm_budget(
    detector: Scorer, validation: Sequence[ScoredClip], per_hour: float
) -> float:
    """The lowest threshold that is reached from above without exceeding the budget."""
    chosen = (1 + max(one.score for one in validation)) / 2
    for threshold in _curve(validation)[2]:
        description = replace(detector.description, threshold=float(threshold))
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
    snoring, others = (
        np.sort([one.score for one in validation if one.clip.is_snore == wanted])[::-1]
        for wanted in (True, False)
    )
    must_not_fire = others[min(int(max_other_share * len(others)), len(others) - 1)]
    must_fire = snoring[min(max(1, math.ceil(min_snoring_share * len(snoring))), len(snoring)) - 1]
    next_score = min((one.score for one in validation if one.score > must_not_fire), default=1.0)
    bounds = np.clip([must_not_fire, max(must_fire, next_score)], 1e-9, 1 - 1e-9)
    return float(expit(logit(bounds).mean()))
