"""The layouts of sound editors: Audacity, Raven, Adobe Audition and Sonic Visualiser."""

import re
from collections.abc import Iterator

from snoreml.common.table_layout import Row, is_value, unit_seconds
from snoreml.common.tables import Table, timecode_s
from snoreml.data.labels.columns import Columns, is_frequency_row
from snoreml.data.labels.marks import Mark
from snoreml.data.labels.markup import Document
from snoreml.data.labels.words import label_for

_AUDACITY_TIME = re.compile(r"-?\d+[.,]\d{6}")
# Sonic Visualiser writes times to the nanosecond, and every other number to six figures.
_VISUALISER_TIME = re.compile(r"-?\d+[.,]\d{9}")
_AUDITION_FORMAT = re.compile(r"(?i)de[cz]imal|décimal|.{0,30}\d ?(hz|fps)\b.{0,20}")
_AUDITION_HEADINGS = ("name", "start", "duration", "time_format", "description")


def is_raven(table: Table) -> bool:
    return table.header[:1] == ["Selection"] and "Begin Time (s)" in table.header


def audacity_columns(table: Table) -> Columns | None:
    rows = [row for row in table.sample if not is_frequency_row(row)]
    has_times = all(_AUDACITY_TIME.fullmatch(row.text(c)) for row in rows for c in (0, 1))
    fits = has_times and table.delimiter == "\t" and all(len(row.cells) <= 3 for row in rows)
    return Columns(0, 1, word=2) if fits and not table.header else None


def sonic_visualiser_columns(table: Table) -> Columns | None:
    """A layer without a header: instants, values, regions, notes or boxes. Its label comes last."""
    rows = table.sample

    def is_time(column: int) -> bool:
        return 2 * sum(bool(_VISUALISER_TIME.fullmatch(r.text(column))) for r in rows) > len(rows)

    if table.header or not is_time(0):
        return None
    if is_time(1):  # boxes, or the start and end of some other program
        is_box = all(is_value(row.text(2)) and is_value(row.text(3)) for row in rows)
        return Columns(0, 1, word=4) if is_box else None
    if is_time(2):
        has_level = all(is_value(row.text(3)) for row in rows) and table.width > 4
        return Columns(0, None, word=3 + has_level, duration=2)
    has_value = table.width > 2 and all(is_value(row.text(1)) for row in rows)
    return Columns(0, None, word=1 + has_value) if table.width <= 3 else None


def read_sonic_visualiser_layer(document: Document) -> list[Mark]:
    """An .svl file, whose points count samples at their model's rate."""
    marks = []
    models = {model.get("dataset"): model for model in document.root.iter("model")}
    for dataset in document.root.iter("dataset"):
        model = models.get(dataset.get("id"), dataset)
        if (rate_hz := document.number(model, "sampleRate") or 0) < 1:
            raise document.error(model, "the layer has no sample rate")
        for point in dataset.iter("point"):
            if (frame := document.number(point, "frame")) is None:
                raise document.error(point, "the point has no frame")
            end = frame + (document.number(point, "duration") or 0)
            word = point.get("label", "").strip()
            marks.append(Mark(document.line(point), word, frame / rate_hz, end / rate_hz))
    return marks


def _audition_columns(table: Table) -> list[int] | None:
    """Its headings follow the program's language, and their order does not."""
    named = [table.column(name) for name in _AUDITION_HEADINGS]
    if None not in named[:4]:
        return [table.width if column is None else column for column in named]
    has_formats = all(_AUDITION_FORMAT.fullmatch(row.text(3)) for row in table.sample)
    return [0, 1, 2, 3, 5] if has_formats and table.width in (5, 6) else None


def _audition_s(table: Table, row: Row, column: int, time_format: str) -> float:
    text, unit = row.text(column), time_format.casefold()
    if not _AUDITION_FORMAT.fullmatch(unit) or not (unit_seconds(unit) or "imal" in unit):
        raise table.error(
            row, f"its times are in '{time_format[:40]}'. Export them again, displayed as Decimal."
        )
    value_s = timecode_s(text, unit) if "fps" in unit else table.seconds(row, column, unit)
    if value_s is None:
        raise table.error(row, f"'{text[:40]}' is no time in {time_format}. Correct the row.")
    return value_s


def _audition_marks(table: Table, columns: list[int], word: int | None) -> Iterator[Mark]:
    name, start, duration, time_format, description = columns
    for row in table:
        start_s, length_s = (
            _audition_s(table, row, column, row.text(time_format)) for column in (start, duration)
        )
        # Audition numbers its markers, so the word may stand in the description alone.
        is_described = not label_for(row.text(name)) and label_for(row.text(description))
        text = row.text(word if word is not None else description if is_described else name)
        yield Mark(row.line, text, start_s, start_s + length_s)


def read_audition_marks(table: Table, word: int | None) -> list[Mark] | None:
    """None if the table is not Audition's. `word` is the user's choice of the label's column."""
    columns = _audition_columns(table)
    return None if columns is None else list(_audition_marks(table, columns, word))
