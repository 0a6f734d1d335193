"""Label files of any supported form, checked against their recording."""

import math
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from snoreml.common.clock import Moment, parse_zone
from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.remarks import listed, warn
from snoreml.common.tables import says_none
from snoreml.common.time_columns import check_unit
from snoreml.common.wording import count_text
from snoreml.data.labels.formats import read_any_format
from snoreml.data.labels.marks import MAX_LABEL_FILE_BYTES as MAX_LABEL_FILE_BYTES
from snoreml.data.labels.marks import MAX_LABELS, LabelOptions, Mark, lines_of, too_many
from snoreml.data.labels.sleep_study import scored_sounds
from snoreml.data.labels.times import spans_of
from snoreml.data.labels.words import WordMapping, is_garbled, label_for, without_counter

# A label that marks only an instant stands for about one snore.
POINT_LABEL_S = 1.0
# Decoders differ by this much on the length of a compressed file.
OVERHANG_S = 0.1


@dataclass(frozen=True)
class Label:
    start_s: float
    end_s: float
    # "snore", "other" or "ignore"
    label: str
    word: str
    line: int


Placed = list[tuple[Mark, tuple[float, float]]]


def read_marks(path: Path, **options: Any) -> list[Mark]:
    """What a label file says, told by its content and not yet set against any recording.

    Args:
        path: A label file in any format that docs/labels.md lists.
        **options: The fields of `LabelOptions`, such as `tier`, `label_column` and `encoding`.
    """
    reading = LabelOptions(**options)
    check_unit("data.time_unit", reading.time_unit)
    marks = read_any_format(path, reading)
    if len(marks) > MAX_LABELS:
        raise too_many(path)
    tiers = dict.fromkeys(mark.tier for mark in marks if mark.tier)
    if tiers and reading.tier is not None:
        if str(reading.tier) not in tiers:
            raise UserError(f"{path}: {unknown_choice('tier', reading.tier, tiers)}")
        marks = [mark for mark in marks if mark.tier == str(reading.tier)]
    if says_none(reading.file_column):
        marks = [replace(mark, file="") for mark in marks]
    if not marks:
        warn(f"{path}: it holds no labels, so it says that nobody snores.")
    return marks


def _key_for(word: str, meaning: str) -> str:
    word = "".join(filter(str.isprintable, word))
    return shlex.quote(f"+data.labels.{word}={meaning}") if word else "data.blank_label=snore"


def _unknown_words(path: Path, unknown: Sequence[Mark], marks: Sequence[Mark]) -> UserError:
    if garbled := [mark for mark in unknown if is_garbled(mark.word)]:
        word = garbled[0].word[:40]
        return UserError(
            f"{path}, {lines_of(garbled)}: '{word}' is what remains of a word that was saved in "
            "an encoding without its letters. Save the original again as UTF-8. If it was typed "
            f"so, say what it means, as in {_key_for(word, 'ignore')}."
        )
    if not any(mark.word for mark in marks):
        return UserError(
            f"{path}, {lines_of(unknown)}: the labels are blank. If they all mark snores, "
            f"set {_key_for('', 'snore')}."
        )
    firsts = {without_counter(mark.word): mark for mark in reversed(unknown)}
    counts = Counter(without_counter(mark.word) for mark in unknown)
    found = [f"'{w[:40]}' ({n}×, first on {firsts[w].where})" for w, n in counts.most_common()]
    keys = [_key_for(word[:40], "other") for word in sorted(counts, key=bool)[: 1 + ("" in counts)]]
    advice = " Blank labels take the meaning in data.blank_label." * ("" in counts)
    if len(tiers := dict.fromkeys(mark.tier for mark in marks)) > 1:
        advice += f" To read one tier alone, set data.tier to one of: {listed(list(tiers))}."
    elif len(unknown) == len(marks):
        advice += " If another column holds the labels, name it in data.label_column."
    return UserError(
        f"{path}: unknown label words: {listed(found)}. Change them to snore, other or "
        f"ignore, or say what they mean, as in {' '.join(keys)}.{advice}"
    )


def _meanings(path: Path, marks: Sequence[Mark], mapping: WordMapping | None) -> dict[str, str]:
    meanings = {word: label_for(word, mapping) for word in {mark.word for mark in marks}}
    if unknown := [mark for mark in marks if meanings[mark.word] is None]:
        raise _unknown_words(path, unknown, marks)
    return {word: meaning for word, meaning in meanings.items() if meaning}


def _fault(mark: Mark, start_s: float, end_s: float, duration_s: float) -> str | None:
    if end_s < start_s:
        return f"ends ({end_s:g} s) before it starts ({start_s:g} s)"
    if start_s < -OVERHANG_S:
        return f"starts {-start_s:g} s before the audio"
    if start_s > duration_s or start_s == duration_s < end_s:
        hint = " (if that is a clock time, set `start`)" if ":" in mark.start_text else ""
        return f"starts at {start_s:g} s{hint}, past the end of the audio at {duration_s:g} s"
    return None


def _check_times(path: Path, placed: Placed, duration_s: float) -> None:
    faults = [(mark, _fault(mark, *span, duration_s)) for mark, span in placed]
    if not (found := [f"{mark.where}: the label {fault}" for mark, fault in faults if fault]):
        return
    first, advice = placed[0][0], ""
    if first.study_start:
        advice = " If the study and the audio began together, set data.times=elapsed."
    elif 2 * sum(end_s < start_s for _, (start_s, end_s) in placed) > len(placed):
        advice = " If those ends are durations, name their column in data.duration_column."
    elif 2 * len(found) > len(placed) and first.start_text and ":" not in first.start_text:
        advice = " If the times are not in seconds, set data.time_unit."
    raise UserError(
        f"{path}, {listed(found, '; ')}. Correct the times, or check that the labels belong "
        f"to this recording.{advice}"
    )


def _during_audio(path: Path, placed: Placed, duration_s: float) -> Placed:
    """A sleep study may run for longer than the recording beside it."""
    inside = [
        (mark, (max(start_s, 0), end_s) if mark.is_study else (start_s, end_s))
        for mark, (start_s, end_s) in placed
        if not mark.is_study or (end_s >= 0 and start_s < duration_s)
    ]
    if 0 < len(inside) < len(placed):
        outside = count_text(len(placed) - len(inside), "event")
        warn(f"{path}: left out {outside} from before or after the audio.")
    return inside or placed


def _warn_of(path: Path, marks: Sequence[Mark], remark: str) -> None:
    if marks:
        warn(f"{path}, {marks[0].counted} {listed([str(mark.line) for mark in marks])}: {remark}")


def place_marks(
    path: Path,
    marks: Sequence[Mark],
    *,
    duration_s: float = math.inf,
    mapping: WordMapping | None = None,
    times: str = "auto",
    start: Moment | None = None,
    timezone: str | None = None,
) -> list[Label]:
    """One recording's labels, in order, inside the audio and each of some length.

    Args:
        path: The label file, for messages.
        marks: Its labels for this recording, from `read_marks`.
        duration_s: The length of the audio.
        mapping: The meaning of the user's own words. That of blank labels is under ''.
        times: Whether 01:30:00 is `elapsed` or `clock` time; `auto` takes the one that fits.
        start: When the recording began, for clock times.
        timezone: The zone of clock times that state none.
    """
    marks = scored_sounds(path, marks, mapping)
    spans = spans_of(path, marks, times, duration_s, start, parse_zone(timezone))
    placed = _during_audio(path, list(zip(marks, spans, strict=True)), duration_s)
    _check_times(path, placed, duration_s)
    meanings = _meanings(path, marks, mapping)
    labels: dict[tuple[float, float, str], Label] = {}  # Raven lists a label once for each view
    points = []
    for mark, (start_s, end_s) in placed:
        if start_s == end_s:
            if meanings[mark.word] == "other":
                continue
            points.append(mark)
            start_s, end_s = start_s - POINT_LABEL_S / 2, end_s + POINT_LABEL_S / 2
        span = max(start_s, 0.0), min(end_s, duration_s)
        if span[0] < span[1]:
            label = Label(*span, meanings[mark.word], mark.word, mark.line)
            labels.setdefault((*span, mark.word), label)
    _warn_of(path, points, f"the label marks an instant. Using the {POINT_LABEL_S:g} s around it.")
    overhanging = [mark for mark, (_, end_s) in placed if end_s > duration_s + OVERHANG_S]
    _warn_of(
        path, overhanging, f"the label runs past the end of the audio. Cut at {duration_s:g} s."
    )
    return [labels[key] for key in sorted(labels)]


def read_labels(
    path: Path, duration_s: float = math.inf, mapping: WordMapping | None = None
) -> list[Label]:
    """The labels of a file about one recording, such as an Audacity track.

    Args:
        path: The label file.
        duration_s: The length of the audio, which labels are checked against.
        mapping: The meaning of the user's own words.
    """
    marks = read_marks(path)
    if len(files := {mark.file for mark in marks}) > 1:
        raise UserError(f"{path}: it labels {len(files)} recordings. Give one label file for each.")
    return place_marks(path, marks, duration_s=duration_s, mapping=mapping)
