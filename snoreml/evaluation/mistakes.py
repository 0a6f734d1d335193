"""What a model got wrong: whole clips, and single snores and events where snores are timed."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from snoreml.common.files import atomic_file
from snoreml.data.weak_labels import Span
from snoreml.evaluation.events import detected_spans, without_overlap
from snoreml.evaluation.metrics import Results
from snoreml.evaluation.scoring import ScoredClip
from snoreml.evaluation.tables import markdown_table, number
from snoreml.runtime.description import Description

MISTAKES_OF_EACH_KIND = 10
FALSE_ALARM, MISS, MISSED_SNORE = "false alarm", "miss", "missed snore"

# Its kind, and the clip or the part of one, with the scores that met the threshold.
Mistake = tuple[str, ScoredClip]


def peak_s(one: ScoredClip, results: Results) -> float:
    """Where the highest window starts in the file."""
    return one.clip.start_s + int(one.scores.argmax()) * results.description.hop_s


def _part(one: ScoredClip, span: Span, description: Description) -> ScoredClip:
    """The windows that are centred in the span, or else the nearest."""
    centres_s = np.arange(len(one.scores)) * description.hop_s + description.window_s / 2
    distance_s = np.maximum(span[0] - centres_s, centres_s - span[1]).clip(0)
    first, last = np.flatnonzero(distance_s == distance_s.min())[[0, -1]].tolist()
    clip = replace(one.clip, start_s=one.clip.start_s + first * description.hop_s, events=None)
    own = slice(first, last + 1)
    return ScoredClip(clip, span[1] - span[0], one.scores[own], one.window_labels[own])


def _mistakes(results: Results) -> Iterator[Mistake]:
    description = results.event_description
    for one in results.corrected:
        if snores := one.clip.events:
            events = detected_spans(one, description)
            for span in without_overlap(snores, events):
                yield MISSED_SNORE, _part(one, span, description)
            for span in without_overlap(events, snores):
                yield FALSE_ALARM, _part(one, span, description)
        elif (one.scores.max() >= results.threshold) != one.clip.is_snore:
            yield MISS if one.clip.is_snore else FALSE_ALARM, one


def worst_mistakes(results: Results, count: int | None) -> list[Mistake]:
    """The highest false alarms, then the lowest missed clips and missed snores.

    Args:
        results: The scored clips.
        count: The most of each kind; None gives all.
    """
    ranked = sorted(_mistakes(results), key=lambda mistake: mistake[1].score)
    orders = {FALSE_ALARM: ranked[::-1], MISS: ranked, MISSED_SNORE: ranked}
    return [
        mistake
        for kind, order in orders.items()
        for mistake in [one for one in order if one[0] == kind][:count]
    ]


def timed_snores_note(results: Results) -> str:
    """A sentence to append, since a clip counts as found when just one of its snores is."""
    snores = sum(len(one.clip.events or ()) for one in results.scored)
    missed = sum(kind == MISSED_SNORE for kind, _ in _mistakes(results))
    return f" Timed snores missed: {missed} of {snores}." if snores else ""


def _rows(results: Results, count: int | None) -> list[list[str]]:
    return [
        [mistake, number(one.score), one.clip.kind, one.clip.audio, f"{peak_s(one, results):.1f}"]
        for mistake, one in worst_mistakes(results, count)
    ]


def mistakes_table(results: Results, count: int = MISTAKES_OF_EACH_KIND) -> str:
    rows = _rows(results, count)
    return markdown_table(["Mistake", "Score", "Kind", "File", "At (s)"], rows) if rows else "None."


def write_mistakes(results: Results, path: Path) -> None:
    """Every mistake, as CSV."""
    with atomic_file(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        header = ["mistake", "score", "kind", "audio", "peak_s"]
        csv.writer(file).writerows([header, *_rows(results, None)])
