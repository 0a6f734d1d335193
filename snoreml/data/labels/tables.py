"""Label files that are tables: Audacity, Raven, AudioSet, DCASE and spreadsheets."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from snoreml.common.clock import parse_moment
from snoreml.common.errors import UserError
from snoreml.common.remarks import warn
from snoreml.common.table_layout import SPACES, Row, is_missing, is_value, name_and_unit
from snoreml.common.tables import Table, read_table

# A year of nights with a snore on every breath.
MAX_LABELS = 2_000_000

_START = (
    *("start", "start_time", "begin", "begin_time", "onset", "onset_time", "from", "tmin"),
    *("t_start", "event_start", "event_onset", "beginn", "début", "inicio", "time", "timestamp"),
)
_END = (
    *("end", "end_time", "stop", "stop_time", "offset", "offset_time", "to", "finish", "tmax"),
    *("t_end", "event_end", "event_offset", "ende", "fin"),
)
_LENGTH = ("duration", "length", "dur", "delta_time", "dauer", "durée", "duración")
_WORD = (
    *("label", "event_label", "labels", "annotation", "class", "event", "type", "event_type"),
    *("sound", "category", "species", "tag", "is_snore", "snore", "snoring", "text"),
)
_FILE = (
    *("file", "filename", "audio", "audio_file", "recording", "path", "begin_file", "begin_path"),
    *("segment_id", "wav"),
)
_NOT_WORDS = ("view", "date", "day", "person", "subject")


@dataclass(frozen=True)
class Mark:
    """A label as its file gives it. Which reading of a time like 01:30:00 holds is still open."""

    line: int
    word: str
    # None where the text can only be a clock time.
    start_s: float | None
    end_s: float | None
    start_text: str = ""
    end_text: str = ""
    length_s: float | None = None
    # The recording, where one table labels several.
    file: str = ""


@dataclass(frozen=True)
class _Columns:
    start: int
    end: int | None
    word: int | None
    file: int | None = None
    length: int | None = None
    date: int | None = None
    # Raven counts through a sequence of files, and gives the place in each one here.
    start_in_file: int | None = None


def _is_frequency_row(row: Row) -> bool:
    """Audacity writes a label's frequency range on a line of its own."""
    return row.cells[0] == "\\"


def _row_columns(row: Row) -> _Columns | None:
    """[file, [scene,]] start, end[, label], or label, start, end."""
    for start in range(min(3, len(row.cells) - 1)):
        if is_value(row.text(start)) and is_value(row.text(start + 1)):
            if start and len(row.cells) == start + 2 and "." not in row.cells[0]:
                return _Columns(start, start + 1, word=0)
            return _Columns(start, start + 1, start + 2, file=0 if start else None)
    return None


def _columns_by_position(table: Table) -> _Columns:
    rows = (row for row in table.sample if not _is_frequency_row(row))
    if layouts := Counter(filter(None, map(_row_columns, rows))):
        return layouts.most_common(1)[0][0]
    raise UserError(
        f"{table.path}: no start and end times in it. Write each label as start, end and word, "
        "under the headings start, end and label."
    )


def _word_column(table: Table, taken: set[int | None]) -> int | None:
    if (named := table.column(*_WORD)) is not None:
        return named
    textual = [
        column
        for column, heading in enumerate(table.header)
        if column not in taken
        and name_and_unit(heading)[0] not in _NOT_WORDS
        and any(row.text(column) and not is_value(row.text(column)) for row in table.sample)
    ]
    if len(textual) > 1:
        raise UserError(
            f"{table.path}: any of {', '.join(table.header[c] for c in textual)} may hold the "
            "labels. Head the right one 'label', or name it in `label_column`."
        )
    if not textual and table.sample:
        warn(f"{table.path}: no 'label' column, so every row is taken as a snore.")
    return textual[0] if textual else None


def _columns_by_name(table: Table, label_column: str | None) -> _Columns:
    start, length = table.require(*_START), table.column(*_LENGTH)
    end = table.require(*_END, *_LENGTH) if length is None else table.column(*_END)
    file = table.column(*_FILE)
    word = table.require(label_column) if label_column else _word_column(table, {start, end, file})
    return _Columns(start, end, word, file, length, *map(table.column, ("date", "file_offset")))


def _elapsed_s(table: Table, row: Row, column: int | None) -> float | None:
    try:
        return table.seconds(row, column)
    except UserError:
        if parse_moment(row.text(column)):
            return None
        raise


def _word(table: Table, row: Row, columns: _Columns) -> str:
    if columns.word is None:
        return "snore"
    if table.delimiter == SPACES and not table.header and columns.word > columns.start:
        return " ".join(row.cells[columns.word :])
    return row.text(columns.word)


def _mark(table: Table, row: Row, columns: _Columns) -> Mark:
    table.check_width(row)
    file, word = row.text(columns.file), _word(table, row, columns)
    start, end = row.text(columns.start), row.text(columns.end)
    if file and is_missing(start) and is_missing(end) and not row.text(columns.word):
        return Mark(row.line, "other", 0, 0, file=file)  # DCASE's row for a file without events
    length_s = table.seconds(row, columns.length) if is_missing(end) else None
    if is_missing(start) or (is_missing(end) and length_s is None):
        raise table.error(row, "the label lacks its start or end. Fill it in or delete the row.")
    start_s, end_s = _elapsed_s(table, row, columns.start), _elapsed_s(table, row, columns.end)
    if (date := row.text(columns.date)) and parse_moment(f"{date} {start}"):
        start = f"{date} {start}"
    mark = Mark(row.line, word, start_s, end_s, start, end, length_s, file)
    in_file_s = table.seconds(row, columns.start_in_file)
    if in_file_s is None or start_s is None or end_s is None:
        return mark
    return replace(mark, start_s=in_file_s, end_s=in_file_s + end_s - start_s)


def read_table_marks(path: Path, label_column: str | None, encoding: str | None) -> list[Mark]:
    table = read_table(path, (*_START, *_END, *_LENGTH, *_WORD, *_FILE), encoding)
    if not (table.header or table.sample or table.titles):
        return []
    columns = _columns_by_name(table, label_column) if table.header else _columns_by_position(table)
    rows = islice((row for row in table if not _is_frequency_row(row)), MAX_LABELS + 1)
    return [_mark(table, row, columns) for row in rows]
