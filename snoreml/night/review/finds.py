"""The stretches of a recording that are worth a listen, and how the model scored them."""

from dataclasses import dataclass, replace

import numpy as np

from snoreml.night.corrections import DOUBT, apart_from, is_confident, shifted
from snoreml.night.review.results import ScoredFile
from snoreml.runtime.description import Description
from snoreml.runtime.events import Event, find_events

# A snore is looked for this many log-odds under the threshold. The nearer comes first, since a
# lower threshold joins neighbouring sounds.
MISS_DEPTHS = (DOUBT, 3 * DOUBT)


@dataclass(frozen=True)
class Find:
    start_s: float
    end_s: float
    # The highest threshold at which the model finds it.
    score: float
    # "doubtful", "miss", "confident", or "added" for what a person marked.
    kind: str
    # "snore" or "other", once a person has said.
    verdict: str | None = None


def score_of(file: ScoredFile, description: Description, start_s: float, end_s: float) -> float:
    """The highest threshold at which the event rule finds something in a stretch."""
    first, last = np.searchsorted(file.middles_s, (start_s, end_s)).tolist()
    if first == last:  # it lies between two windows, so take the nearer
        first = int(np.searchsorted(file.middles_s, (start_s + end_s - description.hop_s) / 2))
        first = min(first, len(file.scores) - 1)
        last = first + 1
    reach = description.min_event_windows - 1
    scores = file.scores[max(0, first - reach) : last + reach]
    if len(scores) <= reach:
        return 0.0
    if reach:
        scores = np.lib.stride_tricks.sliding_window_view(scores, reach + 1).min(axis=1)
    return float(scores.max())


def _likely_misses(file: ScoredFile, description: Description) -> list[Event]:
    if not len(file.scores):
        return []
    # In a night of several files, the first window need not begin with its file.
    lead_s = max(0.0, float(file.middles_s[0]) - description.window_s / 2)
    misses: list[Event] = []
    for depth in MISS_DEPTHS:
        lower = replace(description, threshold=shifted(description.threshold, -depth))
        found = [
            Event(one.start_s + lead_s, one.end_s + lead_s, one.score)
            for one in find_events(file.scores, lower, file.duration_s - lead_s)
        ]
        misses += apart_from(found, [*file.events, *misses])
    return misses


def finds_of(file: ScoredFile, description: Description) -> list[Find]:
    """The model's finds and likely misses in a file. No two overlap."""
    kinds = [
        (event, "confident" if is_confident(event, description.threshold) else "doubtful")
        for event in file.events
    ]
    kinds += [(event, "miss") for event in _likely_misses(file, description)]
    finds = []
    for event, kind in kinds:
        start_s, end_s = round(event.start_s, 6), round(min(event.end_s, file.duration_s), 6)
        score = event.score
        if description.min_event_windows > 1:
            score = score_of(file, description, start_s, end_s)
        if start_s < end_s:
            finds.append(Find(start_s, end_s, score, kind))
    return sorted(finds, key=lambda find: find.start_s)
