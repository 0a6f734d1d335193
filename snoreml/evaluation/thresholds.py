"""Rules that pick a threshold on validation clips: `rule(detector, validation) -> float`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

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
