"""Detected events against labelled ones."""

from dataclasses import dataclass

import numpy as np

from snoreml.evaluation.scoring import ScoredClip, Spans
from snoreml.runtime.description import Description
from snoreml.runtime.events import find_events

# A one-second window cannot place an onset more finely than this.
ONSET_COLLAR_S = 1.0


@dataclass(frozen=True)
class EventCounts:
    # These three count only where snores are timed.
    labelled: int = 0
    detected: int = 0
    matched: int = 0
    # These two count wherever all snores are known, so in non-snoring clips too.
    false_alarms: int = 0
    snore_free_s: float = 0.0


def count_matches(labelled: Spans, detected: Spans, collar_s: float = ONSET_COLLAR_S) -> int:
    """The most pairs whose onsets lie within the collar, each event used once.

    On a line, pairing the earliest with the earliest is optimal.
    """
    truths, guesses = sorted(labelled, reverse=True), sorted(detected, reverse=True)
    matches = 0
    while truths and guesses:
        lag_s = guesses[-1][0] - truths[-1][0]
        matches += abs(lag_s) <= collar_s
        if lag_s >= -collar_s:
            truths.pop()
        if lag_s <= collar_s:
            guesses.pop()
    return matches


def without_overlap(spans: Spans, others: Spans) -> list[tuple[float, float]]:
    """Those of the spans that overlap none of the others."""
    starts_s, ends_s = np.reshape(others, (-1, 2)).T
    return [(a, b) for a, b in spans if not ((starts_s < b) & (ends_s > a)).any()]


def detected_spans(scored: ScoredClip, description: Description) -> Spans:
    return [(event.start_s, event.end_s) for event in find_events(scored.scores, description)]


def count_events(scored: ScoredClip, description: Description) -> EventCounts:
    clip = scored.clip
    if clip.is_snore and clip.events is None:
        return EventCounts()
    labelled = clip.events or ()
    detected = detected_spans(scored, description)
    false_alarms = len(without_overlap(detected, labelled))
    snore_free_s = max(0.0, scored.duration_s - sum(end - start for start, end in labelled))
    if clip.events is None:
        return EventCounts(false_alarms=false_alarms, snore_free_s=snore_free_s)
    matched = count_matches(labelled, detected)
    return EventCounts(len(labelled), len(detected), matched, false_alarms, snore_free_s)
