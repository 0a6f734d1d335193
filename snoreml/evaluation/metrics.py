"""The figures that every model logs. One that is undefined on the data is NaN."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from snoreml.evaluation.events import count_events
from snoreml.evaluation.scoring import UNKNOWN, ScoredClip
from snoreml.runtime.description import Description

Indices = NDArray[np.intp]
Doubles = NDArray[np.float64]
Metrics = dict[str, float]
Intervals = dict[str, tuple[float, float]]

CALIBRATION_BINS = 10
# With fewer people or recordings, resampling them shows little of how others would differ.
MIN_INTERVAL_GROUPS = 5


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def precision_recall(is_snore: ArrayLike, scores: ArrayLike) -> tuple[Doubles, Doubles, Doubles]:
    """Precision and recall at each distinct score, highest first, and those scores."""
    order = np.argsort(scores)[::-1]
    ranked = np.asarray(scores, np.float64)[order]
    last_of_ties = np.flatnonzero(np.diff(ranked, append=-np.inf))
    hits = np.cumsum(np.asarray(is_snore, np.float64)[order])[last_of_ties]
    return hits / (last_of_ties + 1), hits / max(hits[-1], 1), ranked[last_of_ties]


def average_precision(is_snore: ArrayLike, scores: ArrayLike) -> float:
    if np.all(is_snore) or not np.any(is_snore):
        return math.nan
    precision, recall, _ = precision_recall(is_snore, scores)
    return float(np.diff(recall, prepend=0) @ precision)


def confusion(is_snore: ArrayLike, scores: ArrayLike, threshold: float) -> NDArray[np.intp]:
    """Rows are the truth and columns the prediction: other, snore."""
    cells = 2 * np.asarray(is_snore, np.intp) + (np.asarray(scores) >= threshold)
    return np.bincount(cells, minlength=4).reshape(2, 2)


def classification_metrics(
    is_snore: ArrayLike, scores: ArrayLike, threshold: float, raw_scores: ArrayLike | None = None
) -> Metrics:
    """`scores` meet the threshold. AP ranks `raw_scores`, which by default are the same."""
    (rejections, alarms), (misses, hits) = confusion(is_snore, scores, threshold)
    return {
        "ap": average_precision(is_snore, scores if raw_scores is None else raw_scores),
        "accuracy": _ratio(hits + rejections, hits + rejections + alarms + misses),
        "sensitivity": _ratio(hits, hits + misses),
        "specificity": _ratio(rejections, rejections + alarms),
        "precision": _ratio(hits, hits + alarms),
        "f1": _ratio(2 * hits, 2 * hits + alarms + misses),
    }


def reliability(is_snore: ArrayLike, scores: ArrayLike) -> tuple[Doubles, Doubles, Doubles]:
    """The mean score, the share of snores and the count, in each bin of scores that has any."""
    values = np.asarray(scores, np.float64)
    bins = np.minimum((values * CALIBRATION_BINS).astype(np.intp), CALIBRATION_BINS - 1)
    counts = np.bincount(bins).astype(np.float64)
    used = counts > 0
    sums = np.bincount(bins, values), np.bincount(bins, np.asarray(is_snore, np.float64))
    return sums[0][used] / counts[used], sums[1][used] / counts[used], counts[used]


def bootstrap(
    groups: Sequence[str],
    statistic: Callable[[Indices], Mapping[str, float]],
    resamples: int = 1000,
    seed: int = 0,
) -> Intervals:
    """95% intervals from resampling whole groups, since a person's clips are not independent.

    `statistic` is given row numbers. To compare two models in pairs, return their difference.
    """
    names, group_of_row = np.unique(groups, return_inverse=True)
    if len(names) < 2 or resamples < 1:
        return {}
    rng, rows = np.random.default_rng(seed), np.arange(len(groups))
    draws = rng.multinomial(len(names), np.full(len(names), 1 / len(names)), resamples)
    values = [statistic(np.repeat(rows, times[group_of_row])) for times in draws]
    intervals = {}
    for name in values[0]:
        if defined := [value[name] for value in values if math.isfinite(value[name])]:
            low, high = np.percentile(defined, [2.5, 97.5])
            intervals[name] = (float(low), float(high))
    return intervals


def informative(intervals: Intervals, group_counts: Mapping[str, int]) -> Intervals:
    """Without those that rest on too few groups, or have no width because all groups agree.

    Args:
        intervals: From `bootstrap`.
        group_counts: For each figure, the number of groups that it depends on.
    """
    return {
        name: (low, high)
        for name, (low, high) in intervals.items()
        if group_counts[name] >= MIN_INTERVAL_GROUPS and not math.isclose(low, high)
    }


class Results:
    """Scored clips at the description's threshold.

    AP and calibration speak of the raw scores. Whatever meets the threshold has passed the
    description's context stage first, which starts afresh with each clip.
    """

    def __init__(self, scored: Sequence[ScoredClip], description: Description) -> None:
        self.scored = scored
        self.description = description
        self.threshold = description.threshold
        self.corrected = [one.after_context(description) for one in scored]
        # For scores that are corrected already.
        self.event_description = replace(description, context={})
        self.is_snore = np.array([one.clip.is_snore for one in scored])
        self.scores = np.array([one.scores.max() for one in scored])
        self.corrected_scores = np.array([one.scores.max() for one in self.corrected])
        self.groups = [one.clip.group for one in scored]
        counts = [asdict(count_events(one, self.event_description)) for one in self.corrected]
        self._counts = {name: np.array([row[name] for row in counts]) for name in counts[0]}

    def clip_metrics(self, rows: Indices | slice = slice(None)) -> Metrics:
        """Clip and event figures, over some of the clips or all."""
        total = {name: column[rows].sum() for name, column in self._counts.items()}
        found = total["labelled"] and total["labelled"] + total["detected"]
        scores, corrected = self.scores[rows], self.corrected_scores[rows]
        return {
            **classification_metrics(self.is_snore[rows], corrected, self.threshold, scores),
            "false_alarms_per_hour": _ratio(total["false_alarms"], total["snore_free_s"] / 3600),
            "event_precision": _ratio(total["matched"], total["labelled"] and total["detected"]),
            "event_recall": _ratio(total["matched"], total["labelled"]),
            "event_f1": _ratio(2 * total["matched"], found),
        }

    def windows(self, corrected: bool = False) -> tuple[NDArray[np.bool_], NDArray[np.float32]]:
        """Whether each window with a known label is a snore, and its raw or corrected score."""
        labels = np.concatenate([one.window_labels for one in self.scored])
        scored = self.corrected if corrected else self.scored
        scores = np.concatenate([one.scores for one in scored])
        return labels[labels != UNKNOWN] == 1, scores[labels != UNKNOWN]

    def metrics(self) -> Metrics:
        (is_snore, scores), (_, corrected) = self.windows(), self.windows(corrected=True)
        mean_scores, shares, counts = reliability(is_snore, scores)
        by_window = {
            **classification_metrics(is_snore, corrected, self.threshold, scores),
            "brier": _ratio(np.square(scores - is_snore).sum(), len(scores)),
            "calibration_error": _ratio(np.sum(np.abs(mean_scores - shares) * counts), len(scores)),
        }
        return self.clip_metrics() | {f"window_{name}": v for name, v in by_window.items()}

    def _group_counts(self) -> dict[str, int]:
        def among(is_counted: NDArray[np.bool_]) -> int:
            return len(set(np.array(self.groups)[is_counted]))

        snoring, others = among(self.is_snore), among(~self.is_snore)
        timed = among(self._counts["labelled"] > 0)
        return {
            name: timed if name.startswith("event") else min(snoring, others)
            for name in self.clip_metrics()
        } | {
            "sensitivity": snoring,
            "specificity": others,
            "false_alarms_per_hour": among(self._counts["snore_free_s"] > 0),
        }

    def intervals(self, resamples: int = 1000, seed: int = 0) -> Intervals:
        """95% intervals, for those figures that have data enough."""
        counts = self._group_counts()
        if max(counts.values()) < MIN_INTERVAL_GROUPS:
            return {}
        return informative(bootstrap(self.groups, self.clip_metrics, resamples, seed), counts)
