"""Label files of any supported form, checked against their recording."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from snoreml.common.clock import Moment, parse_zone
from snoreml.common.errors import UserError
from snoreml.common.remarks import listed, warn
from snoreml.common.text import find_encoding, open_text
from snoreml.data.labels.tables import MAX_LABELS, Mark, read_table_marks
from snoreml.data.labels.textgrid import read_textgrid_marks
from snoreml.data.labels.times import spans_of
from snoreml.data.labels.words import WordMapping, label_for, without_counter

MAX_LABEL_FILE_BYTES = 128 << 20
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


def read_marks(
    path: Path,
    *,
    tier: str | None = None,
    label_column: str | None = None,
    encoding: str | None = None,
) -> list[Mark]:
    """What a label file says, told by its content and not yet set against any recording."""
    too_much = UserError(
        f"{path}: over the limit of {MAX_LABEL_FILE_BYTES >> 20} MiB or {MAX_LABELS:,} labels for "
        "a label file. Check the path, or split the file."
    )
    if path.is_file() and path.stat().st_size > MAX_LABEL_FILE_BYTES:
        raise too_much
    encoding = find_encoding(path, encoding)
    with open_text(path, encoding) as file:
        head = file.read(200)
        if "ootextfile" in head.casefold():
            marks = read_textgrid_marks(path, head + file.read(), tier)
        else:
            marks = read_table_marks(path, label_column, encoding)
    if len(marks) > MAX_LABELS:
        raise too_much
    if not marks:
        warn(f"{path}: it holds no labels, so it says that nobody snores.")
    return marks


def _meanings(path: Path, marks: Sequence[Mark], mapping: WordMapping | None) -> dict[str, str]:
    meanings = {word: label_for(word, mapping) for word in {mark.word for mark in marks}}
    unknown = [(without_counter(m.word), m.line) for m in marks if meanings[m.word] is None]
    if unknown:
        first_lines = dict(reversed(unknown))
        found = [
            f"'{word[:40]}' ({count}×, first on line {first_lines[word]})"
            for word, count in Counter(word for word, _ in unknown).most_common()
        ]
        raise UserError(
            f"{path}: unknown label words: {listed(found)}. Change them to snore, other or "
            "ignore, or say what they mean, as in +data.labels.WORD=other."
        )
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


def _warn_of(path: Path, lines: Sequence[int], remark: str) -> None:
    if lines:
        where = listed([str(line) for line in lines])
        warn(f"{path}, line {where}: {remark}")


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
    """One recording's labels, in order, inside the audio and each of some length."""
    spans = spans_of(path, marks, times, duration_s, start, parse_zone(timezone))
    placed = list(zip(marks, spans, strict=True))
    faults = [(mark.line, _fault(mark, *span, duration_s)) for mark, span in placed]
    if found := [f"line {line}: the label {fault}" for line, fault in faults if fault]:
        raise UserError(
            f"{path}, {listed(found, '; ')}. Correct the times, or check that the labels belong "
            "to this recording."
        )
    meanings = _meanings(path, marks, mapping)
    labels: dict[tuple[float, float, str], Label] = {}  # Raven lists a label once for each view
    points = []
    for mark, (start_s, end_s) in placed:
        if start_s == end_s:
            if meanings[mark.word] == "other":
                continue
            points.append(mark.line)
            start_s, end_s = start_s - POINT_LABEL_S / 2, end_s + POINT_LABEL_S / 2
        span = max(start_s, 0.0), min(end_s, duration_s)
        if span[0] < span[1]:
            label = Label(*span, meanings[mark.word], mark.word, mark.line)
            labels.setdefault((*span, mark.word), label)
    _warn_of(path, points, f"the label marks an instant. Using the {POINT_LABEL_S:g} s around it.")
    overhanging = [mark.line for mark, (_, end_s) in placed if end_s > duration_s + OVERHANG_S]
    _warn_of(
        path, overhanging, f"the label runs past the end of the audio. Cut at {duration_s:g} s."
    )
    return [labels[key] for key in sorted(labels)]


def read_labels(
    path: Path, duration_s: float = math.inf, mapping: WordMapping | None = None
) -> list[Label]:
    """The labels of a file about one recording, such as an Audacity track."""
    marks = read_marks(path)
    if len(files := {mark.file for mark in marks}) > 1:
        raise UserError(f"{path}: it labels {len(files)} recordings. Give one label file for each.")
    return place_marks(path, marks, duration_s=duration_s, mapping=mapping)
