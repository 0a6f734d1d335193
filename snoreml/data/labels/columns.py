"""Which column of a table of labels holds what, where no tool's layout says."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from snoreml.common import headings
from snoreml.common.dates import is_date
from snoreml.common.errors import UserError
from snoreml.common.remarks import warn
from snoreml.common.table_layout import Row, is_value
from snoreml.common.tables import NO_COLUMN, Table, says_none
from snoreml.common.time_columns import find_date_columns
from snoreml.data.labels.marks import LabelOptions
from snoreml.data.labels.words import label_for

KNOWN_NAMES = (*headings.START, *headings.END, *headings.DURATION, *headings.LABEL, *headings.FILE)
_NOT_WORDS = (
    *("view", "date", "day", "person", "subject", "selection", "channel", "index", "id", "n"),
    *("nr", "row", "line", "annotator", *headings.PERHAPS_FILE),
)
# Sonic Visualiser's start where it counts samples, which `time_unit` then has to convert.
_FRAME = "frame"


@dataclass(frozen=True)
class Columns:
    start: int
    end: int | None
    word: int | None = None
    file: int | None = None
    duration: int | None = None
    dates: tuple[int, ...] = ()
    # Raven counts through a sequence of files, and gives the place in each one here.
    start_in_file: int | None = None

    @property
    def used(self) -> set[int | None]:
        single = (self.start, self.end, self.word, self.file, self.duration, self.start_in_file)
        return {*single, *self.dates}


def is_frequency_row(row: Row) -> bool:
    """Audacity writes a label's frequency range on a line of its own."""
    return row.cells[0] == "\\"


def _cells(table: Table, column: int) -> list[str]:
    rows = (row for row in table.sample if not is_frequency_row(row))
    return [cell for row in rows if (cell := row.text(column))]


def _is_text(table: Table, column: int) -> bool:
    return not all(map(is_value, _cells(table, column)))


def _is_understood(table: Table, column: int) -> bool:
    cells = set(_cells(table, column))
    return bool(cells) and all(map(label_for, cells))


def _is_counter(cells: Sequence[str]) -> bool:
    return any(cells == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def _may_be_class_numbers(table: Table, column: int) -> bool:
    cells = _cells(table, column)
    if not cells or not all(re.fullmatch(r"-?\d([.,]0+)?", cell) for cell in cells):
        return False
    is_count = not table.heading(column) and len(cells) > 1 and _is_counter(cells)
    return not (is_count or table.unit(column) or {label_for(c) for c in cells} == {"snore"})


def _snore_rows(table: Table, column: int) -> list[bool]:
    return [label_for(row.text(column)) == "snore" for row in table.sample]


def _named_word_column(table: Table, named: int, free: Sequence[int]) -> int:
    """A column that also says which rows are snores, and names others, is a second reading."""
    has_words = _is_text(table, named)

    def may_be_class(column: int) -> bool:
        if _is_text(table, column):
            return table.is_named(column, headings.LABEL) or not has_words
        # Beside 'label', numbers are the ids of its words, unless their heading asks about snoring.
        is_id = has_words and "label" in table.name(named) and "snor" not in table.name(column)
        return table.is_named(column, headings.LABEL) and not is_id

    rivals = [
        column
        for column in filter(may_be_class, free)
        if _is_understood(table, column)
        and any(rows := _snore_rows(table, column))
        and rows != _snore_rows(table, named)
    ]
    if rivals and _is_understood(table, named):
        raise table.undecided([named, *rivals], "the labels", "data.label_column")
    return named


def _word_column(table: Table, taken: Collection[int | None]) -> int | None:
    free = [c for c in range(table.width) if c not in taken and not table.is_named(c, _NOT_WORDS)]
    if (named := table.column(*headings.LABEL)) is not None and named not in taken:
        return _named_word_column(table, named, free)
    textual = [column for column in free if _is_text(table, column)]
    numeric = [column for column in free if _may_be_class_numbers(table, column)]
    if len(textual) == 1 and (not numeric or _is_understood(table, textual[0])):
        return textual[0]
    if textual or numeric:
        raise table.undecided(sorted(textual + numeric), "the labels", "data.label_column")
    if table.sample:
        warn(f"{table.path}: no 'label' column, so every row is taken as a snore.")
    return None


def _file_column(table: Table, taken: Collection[int | None], options: LabelOptions) -> int | None:
    if options.file_column is not None:
        return table.chosen(options.file_column, "data.file_column")
    if (named := table.column(*headings.FILE)) is not None:
        return named
    free = [c for c in range(table.width) if c not in taken and not table.is_named(c, ("label",))]
    full = [c for c in free if all(row.text(c) or is_frequency_row(row) for row in table.sample)]
    if found := [column for column in full if options.are_files(_cells(table, column))]:
        return found[0]
    for column in free:
        if table.is_named(column, headings.PERHAPS_FILE) and len(set(_cells(table, column))) > 1:
            raise table.undecided([column], "the recording of each label", "data.file_column")
    return None


def _times_by_name(table: Table, options: LabelOptions) -> Columns:
    start = table.chosen(options.start_column, "data.start_column")
    if start is None and (start := table.column(*headings.START, _FRAME)) is None:
        start = table.require(*headings.START, key="data.start_column")
    if options.end_column is not None or options.duration_column is not None:
        end = table.chosen(options.end_column, "data.end_column")
        duration = table.chosen(options.duration_column, "data.duration_column")
        return Columns(start, end, duration=duration)
    end, duration = table.column(*headings.END), table.column(*headings.DURATION)
    has_instants = table.header[:1] in (["TIME"], ["FRAME"]) and "LABEL" in table.header
    if end is None and duration is None and not has_instants:
        raise UserError(
            f"{table.path}: no 'end' column (its columns are {', '.join(table.header)[:300]}). "
            "Head one end or duration, or name it in data.end_column or data.duration_column. "
            f"If the labels mark instants, set data.end_column={NO_COLUMN}."
        )
    return Columns(start, end, duration=duration, start_in_file=table.column("file_offset"))


def _value_run(table: Table) -> list[int]:
    """The first neighbouring columns that hold times or numbers."""
    run: list[int] = []
    for column in range(table.width):
        cells = _cells(table, column)
        is_time = cells and 2 * sum(map(is_value, cells)) >= len(cells)
        if is_time and not all(is_date(cell) and not cell.isdigit() for cell in cells):
            run.append(column)
        elif len(run) > 1:
            break
        else:
            run = []
    return run


def _rises(table: Table, start: int, end: int) -> bool:
    with suppress(UserError):
        rows = (row for row in table.sample if not is_frequency_row(row))
        return all((table.seconds(r, start) or 0) <= (table.seconds(r, end) or 0) for r in rows)
    return True  # clock times, or a fault that is reported with its line


def _times_by_position(table: Table, options: LabelOptions) -> Columns:
    if options.states_times:
        start = table.chosen(options.start_column, "data.start_column") or 0
        duration = table.chosen(options.duration_column, "data.duration_column")
        is_open = options.end_column is None and duration is None
        end = start + 1 if is_open else table.chosen(options.end_column, "data.end_column")
        return Columns(start, end, duration=duration)
    if len(run := _value_run(table)) < 2:
        raise UserError(
            f"{table.path}: no start and end times in it. Write each label as start, end and word, "
            "under the headings start, end and label."
        )
    has_words = any(_is_text(table, column) for column in range(run[-1] + 1, table.width))
    if len(run) > 3 - has_words:
        is_counted = _is_counter(_cells(table, run[0])) and _rises(table, run[1], run[2])
        if is_counted and len(table.sample) > 1:
            return Columns(run[1], run[2])
        is_channel = len(set(_cells(table, run[0]))) == 1 and _rises(table, run[1], run[2])
        if is_channel or (has_words and len(run) > 3) or not _rises(table, run[0], run[1]):
            raise UserError(
                f"{table.path}: it has no header, and columns {run[0] + 1} to {run[-1] + 1} could "
                "be its times in more than one way. Give their numbers in data.start_column, and "
                "data.end_column or data.duration_column."
            )
    return Columns(run[0], run[1])


def _rest_by_position(table: Table, found: Columns, options: LabelOptions) -> Columns:
    """[file, [scene,]] start, end[, label], or label, start, end."""
    free = [c for c in range(table.width) if c not in found.used and _cells(table, c)]
    last_time = max(found.start, found.end or 0, found.duration or 0)
    before = [column for column in free if column < found.start and _is_text(table, column)]
    after = [column for column in free if column > last_time]
    understood = [c for c in after if _is_text(table, c) and _is_understood(table, c)]
    worded = [c for c in after if _is_text(table, c) or _is_understood(table, c)]
    is_first_text = after and _is_text(table, after[0])
    choices = after if is_first_text else understood or worded or after or before
    word = found.word if found.word is not None else next(iter(choices), last_time + 1)
    is_open = found.file is None and options.file_column is None
    if is_open and before and before[0] != word and not _is_understood(table, before[0]):
        return replace(found, word=word, file=before[0])
    return replace(found, word=word)


def find_columns(table: Table, options: LabelOptions) -> Columns:
    """Stops, with the key to set, where two readings are possible."""
    found = (_times_by_name if table.header else _times_by_position)(table, options)
    found = replace(found, word=table.chosen(options.label_column, "data.label_column"))
    dates = find_date_columns(table, found.used, options.date_column, "data.date_column")
    found = replace(found, dates=dates)
    found = replace(found, file=_file_column(table, found.used, options))
    if says_none(options.label_column):
        return found
    if not table.header:
        return _rest_by_position(table, found, options)
    return found if found.word is not None else replace(found, word=_word_column(table, found.used))
