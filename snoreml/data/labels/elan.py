"""ELAN: its .eaf documents, and its text export with any choice of columns.

A row of the export is [tier] [participant] begin end duration annotation [description] [file],
less the times that were not ticked, and each time stands once in every ticked format. With a
column for each tier there is a header, and the tiers follow the times.
"""

import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise, product
from pathlib import PurePosixPath
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from snoreml.common import headings
from snoreml.common.errors import UserError
from snoreml.common.remarks import warn
from snoreml.common.table_layout import SPACES, Row, is_comment, is_value, name_and_unit
from snoreml.common.tables import Table
from snoreml.data.labels.marks import LabelOptions, Mark, named_by_tier
from snoreml.data.labels.markup import Document

# No sound lasts this few milliseconds, and few labels last this many seconds.
FEWEST_MS = 100

# In the order in which ELAN writes them.
_FORMATS = {
    "clock": re.compile(r"\d{1,3}:\d\d:\d\d[.,]\d{3}"),
    "s": re.compile(r"\d{1,9}([.,]\d{1,3})?(E\+?\d\d?)?"),
    "ms": re.compile(r"\d{1,12}"),
    "frames": re.compile(r"\d\d:\d\d:\d\d[:;]\d\d"),
}
_HEADING = re.compile(r"(?i)(.+?)[\s_]+-[\s_]+(hh:mm:ss\.ms|ss\.msec|msec|pal(?:.?50)?|ntsc)")
_HEADING_UNITS = {"hh:mm:ss.ms": "s", "ss.msec": "s", "msec": "ms", "pal": "25 fps"}
_DOCUMENT_NAME = re.compile(r"(?i)#?(.+\.eaf)")


@dataclass(frozen=True)
class _Shape:
    """Where a row's times are: `count` of them from column `first`, each in all the `formats`."""

    first: int
    formats: tuple[str, ...]
    count: int

    def column(self, time: int) -> int:
        return self.first + time * len(self.formats)


@dataclass(frozen=True)
class _Layout:
    start: int | None
    end: int | None
    duration: int | None
    unit: str
    # The columns of labels, each with its tier's name where there is a column for each tier.
    words: dict[int, str]
    tier: int | None = None
    file: int | None = None
    first_line: int = 1
    # False where other programs, which may mean clock times or seconds, write the same columns.
    is_certain: bool = True
    may_be_ms: bool = False


_SHAPES = [
    _Shape(first, formats, count)
    for first, size, count in product(range(3), range(1, 5), range(1, 4))
    for formats in combinations(_FORMATS, size)
    if size * count > 1
]


def _rough_s(text: str, kind: str) -> float:
    parts = re.split("[:;]", text.replace(",", "."))[:3]
    return sum(float(p) * 60**n for n, p in enumerate(reversed(parts))) / (
        1e3 if kind == "ms" else 1
    )


def _agrees(shape: _Shape, row: Row) -> bool:
    times_s = []
    for time in range(shape.count):
        cells = [(row.text(shape.column(time) + n), kind) for n, kind in enumerate(shape.formats)]
        if not all(_FORMATS[kind].fullmatch(text) for text, kind in cells):
            return False
        times_s.append(first_s := _rough_s(*cells[0]))
        if any(abs(_rough_s(*c) - first_s) > (1.1 if c[1] == "frames" else 0.002) for c in cells):
            return False
    slack_s = 1.1 if shape.formats[0] == "frames" else 0.002
    return shape.count < 3 or abs(times_s[1] - times_s[0] - times_s[2]) < slack_s


def _widest_shape(rows: Sequence[Row]) -> _Shape | None:
    has_names = not all(is_value(row.cells[0]) for row in rows)
    shapes = [shape for shape in _SHAPES if has_names or not shape.first]
    counts = Counter(shape for row in rows for shape in shapes if _agrees(shape, row))
    usual = [shape for shape in shapes if 2 * counts[shape] > len(rows)]
    return max(usual, key=lambda s: (s.count * len(s.formats), counts[s], s.first), default=None)


def _column_cells(rows: Sequence[Row], column: int) -> list[str]:
    return [row.text(column) for row in rows if row.text(column)]


def _is_elan(shape: _Shape, rows: Sequence[Row], options: LabelOptions) -> bool | None:
    """True if only ELAN writes this, False if other programs do too, and None if it is theirs."""
    names = _column_cells(rows, 0) if shape.first else []
    has_words = bool(_column_cells(rows, shape.column(shape.count)))
    if options.are_files(names):
        return None
    if len(shape.formats) > 1 or shape.formats == ("frames",):
        return True
    if shape.first == 2 and not _column_cells(rows, 1):
        return True
    is_own = options.is_own or (options.names_recording is None and len(set(names)) == 1)
    return False if has_words and (is_own if shape.first else shape.count == 3) else None


def _layout_by_position(table: Table, options: LabelOptions) -> _Layout | None:
    rows = [row for row in table.grid.top(200) if any(map(is_value, row.cells))][:30]
    shape = _widest_shape(rows)
    if shape is None or (is_certain := _is_elan(shape, rows, options)) is None:
        return None
    start, second, word = shape.first, shape.column(1), shape.column(shape.count)
    kind = shape.formats[0]
    pairs = [
        (_rough_s(row.text(start), kind), _rough_s(row.text(second), kind))
        for row in rows
        if shape.count > 1 and _agrees(shape, row)
    ]
    has_end = shape.count == 3 or 2 * sum(b < a for a, b in pairs) < len(pairs)
    if pairs and not has_end:
        warn(
            f"{table.path}: taking its two times for ELAN's Begin Time and Duration. If the first "
            "is the End Time, export it again with the Begin Time."
        )
    cells = (row.text(column) for row in rows for column in (start, second))
    is_whole = shape.formats == ("s",) and all(cell.isdecimal() for cell in cells)
    is_ms = is_whole and statistics.median(b - a * has_end for a, b in pairs) >= FEWEST_MS
    files = [c for c in range(word + 1, word + 4) if options.are_files(_column_cells(rows, c))]
    return _Layout(
        start,
        end=second if pairs and has_end else None,
        duration=second if pairs and not has_end else None,
        unit="ms" if is_ms and is_certain else kind.replace("clock", "s"),
        words={word: ""},
        tier=0 if shape.first else None,
        file=files[0] if files else None,
        is_certain=is_certain,
        may_be_ms=is_ms and not is_certain,
    )


def _heading_unit(time_format: str) -> str:
    rate = "29.97 fps drop" if time_format == "ntsc" else "50 fps"
    return _HEADING_UNITS.get(time_format, rate)


def _layout_by_header(table: Table, options: LabelOptions) -> _Layout | None:
    top = table.grid.top(200)
    header = next((row for row in top if any(map(_HEADING.fullmatch, row.cells))), None)
    if header is None:
        return None
    found = {c: m for c, cell in enumerate(header.cells) if (m := _HEADING.fullmatch(cell))}
    time_format = found[min(found)][2].casefold()
    times: list[int | None] = [c for c in found if found[c][2].casefold() == time_format]
    names = [name_and_unit(found[c][1])[0] for c in found if c in times]
    if len(times) == 2 and names[1] in (name_and_unit(name)[0] for name in headings.DURATION):
        is_end_first = re.search("end|fin|eind|slut", names[0])
        times.insert(0 if is_end_first else 1, None)
    rest = {c: cell for c, cell in enumerate(header.cells) if c not in found}
    rows = [row for row in top if row.line > header.line]
    files = [c for c in rest if options.are_files(_column_cells(rows, c))]
    files += [c for c in rest if rest[c] in ("File", "File Path")]
    tier = next((c for c in rest if c < min(found)), None)
    words = {c: name for c, name in rest.items() if c > max(found) and c not in files}
    words = {c: name for c, name in words.items() if not name.endswith(("-CVE", "-CV"))}
    start, end, duration = [*times, None, None][:3]
    unit, file = _heading_unit(time_format), next(iter(files), None)
    return _Layout(start, end, duration, unit, words, tier, file, header.line + 1)


def _span_s(table: Table, row: Row, layout: _Layout, unit: str) -> tuple[float, float]:
    times = (table.seconds(row, c, unit) for c in (layout.start, layout.end, layout.duration))
    start_s, end_s, length_s = times
    if start_s is not None and end_s is not None:
        return start_s, end_s
    if length_s is not None and start_s is not None:
        return start_s, start_s + length_s
    if length_s is not None and end_s is not None:
        return end_s - length_s, end_s
    raise table.error(
        row, "the label lacks its start or end. Export it with the Begin Time and the End Time."
    )


def _export_marks(table: Table, layout: _Layout, options: LabelOptions) -> Iterator[Mark]:
    if layout.unit == "frames" and "fps" not in str(options.time_unit):
        raise UserError(
            f"{table.path}: its times count video frames at a rate that it does not state. Set "
            "data.time_unit to 25fps (PAL), 50fps, or '29.97fps drop' (NTSC)."
        )
    unit, document = str(options.time_unit or layout.unit), ""
    words = layout.words
    if options.label_column is not None:
        column = table.stated(options.label_column, "data.label_column")
        words = {column: words.get(column, "")}
    for row in table.grid:
        if len(row.cells) == 1 and (named := _DOCUMENT_NAME.fullmatch(row.cells[0])):
            document = named[1]  # an export of several documents may name each in a row
        if row.line < layout.first_line or not any(map(is_value, row.cells)) or is_comment(row):
            continue
        if row.line < table.sample[0].line and len(row.cells) < min(words, default=0):
            continue  # a title
        span_s = _span_s(table, row, layout, unit)
        texts = ("", "") if layout.is_certain else (row.text(layout.start), row.text(layout.end))
        filled = [column for column in words if row.text(column)]
        for column in filled or list(words)[:1]:
            tier = row.text(layout.tier) or (words[column] if filled or len(words) == 1 else "")
            file = row.text(layout.file) or document
            word = row.text(column)
            yield Mark(
                row.line, word, *span_s, *texts, None, file, tier, may_be_ms=layout.may_be_ms
            )


def read_elan_export(table: Table, options: LabelOptions) -> list[Mark] | None:
    """None if the table is not ELAN's."""
    layout = _layout_by_header(table, options)
    if layout is None and not table.header and table.delimiter != SPACES:
        layout = _layout_by_position(table, options)
    if layout is None:
        return None
    if not layout.is_certain:
        roles = {"tier": layout.tier, "start": layout.start, "end": layout.end}
        roles |= {"duration": layout.duration, "label": min(layout.words), "file": layout.file}
        titles = {role: table.title(c) for role, c in roles.items() if c is not None}
        options.say(table.path, f"as in ELAN's export, {table.uses(titles, roles.values())}")
    return named_by_tier(list(_export_marks(table, layout, options)))


def _media_name(document: Document) -> str:
    """Of the linked files, the one that the document is named after, or else the sound."""
    linked = sorted(
        document.root.iter("MEDIA_DESCRIPTOR"),
        key=lambda media: "audio" not in media.get("MIME_TYPE", ""),
    )
    urls = (document.text(media, "MEDIA_URL", "RELATIVE_MEDIA_URL") for media in linked)
    names = [PurePosixPath(unquote(url).replace("\\", "/")) for url in urls if url]
    own = [name for name in names if document.path.stem.casefold() == name.stem.casefold()]
    return next((name.name for name in own or names), "")


def _slot_times_s(document: Document) -> dict[str | None, float]:
    """Slots without a time lie inside a subdivided annotation, evenly between their neighbours."""
    slots = list(document.root.iter("TIME_SLOT"))
    values = (document.number(slot, "TIME_VALUE") for slot in slots)
    timed = [(index, ms / 1000) for index, ms in enumerate(values) if ms is not None]
    times_s = dict(timed)
    for (first, first_s), (last, last_s) in pairwise(timed):
        step_s = (last_s - first_s) / (last - first)
        times_s |= {index: first_s + step_s * (index - first) for index in range(first + 1, last)}
    return {slots[index].get("TIME_SLOT_ID"): time_s for index, time_s in times_s.items()}


def read_eaf(document: Document) -> list[Mark]:
    times_s, file = _slot_times_s(document), _media_name(document)
    tiers = [(tier, list(tier.iterfind("ANNOTATION/*"))) for tier in document.root.iter("TIER")]
    by_id = {one.get("ANNOTATION_ID"): one for _, annotations in tiers for one in annotations}
    # Times count from where the first linked file was set to begin.
    media = next(document.root.iter("MEDIA_DESCRIPTOR"), document.root)
    origin_s = (document.number(media, "TIME_ORIGIN") or 0) / 1000

    def span_s(annotation: Element) -> tuple[float, float]:
        aligned = annotation
        for _ in tiers:  # a reference leads to a parent tier, so no chain is longer
            aligned = by_id.get(aligned.get("ANNOTATION_REF", ""), aligned)
        start_s, end_s = (times_s.get(aligned.get(f"TIME_SLOT_REF{n}", "")) for n in (1, 2))
        if start_s is None or end_s is None:
            raise document.error(annotation, "the annotation has no times")
        return origin_s + start_s, origin_s + end_s

    marks = [
        Mark(
            document.line(annotation),
            document.text(annotation, "ANNOTATION_VALUE"),
            *span_s(annotation),
            file=file,
            tier=tier.get("TIER_ID", ""),
        )
        for tier, annotations in tiers
        for annotation in annotations
    ]
    return named_by_tier(marks)
