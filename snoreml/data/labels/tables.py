"""Label files that are tables: a known tool's, or any with a start, an end and a word."""

import re
import statistics
from dataclasses import replace
from itertools import islice
from pathlib import Path

from snoreml.common.table_layout import SPACES, Row, is_missing_number, unit_seconds
from snoreml.common.tables import Table, read_table
from snoreml.common.time_columns import TimeColumn, date_text
from snoreml.data.labels import editors
from snoreml.data.labels.columns import KNOWN_NAMES, Columns, find_columns, is_frequency_row
from snoreml.data.labels.elan import FEWEST_MS, read_elan_export
from snoreml.data.labels.marks import MAX_LABELS, LabelOptions, Mark, without_events

# Starts and ends that lie closer than this are not seconds apart.
SHORTEST_LABEL_S = 0.005


class _RowReader:
    def __init__(self, table: Table, columns: Columns, unit: str | None) -> None:
        self.table, self.columns = table, columns
        start, end, dates = columns.start, columns.end, columns.dates
        self.start = TimeColumn(table, start, dates, unit, SHORTEST_LABEL_S, paired=end)
        # A unit or a way of counting that only the start states holds for the end too.
        is_bare = end is not None and not table.unit(end)
        end_unit = unit or (self.start.unit if is_bare else None)
        self.end = None if end is None else TimeColumn(table, end, (), end_unit, SHORTEST_LABEL_S)
        self.duration_unit = self._duration_unit(unit)
        self.may_be_ms = not (table.header or unit) and self._has_whole_long_labels()

    def _duration_unit(self, stated: str | None) -> str | None:
        """A bare duration is in seconds, unless it is so long that it shares the start's unit."""
        column, start = self.columns.duration, self.start
        if column is None or self.table.unit(column) or start.counting or start.is_text:
            return None
        whole = [int(cell) for cell in self.table.filled(column) if re.fullmatch(r"\d{1,12}", cell)]
        is_long = bool(whole) and statistics.median(whole) >= FEWEST_MS
        return stated or (start.unit if is_long and (unit_seconds(start.unit) or 1) < 1 else None)

    def _has_whole_long_labels(self) -> bool:
        spans = [(r.text(self.columns.start), r.text(self.columns.end)) for r in self.table.sample]
        if not spans or not all(c.isdecimal() and len(c) < 10 for span in spans for c in span):
            return False
        return statistics.median(int(end) - int(start) for start, end in spans) >= FEWEST_MS

    def describe(self) -> str:
        table, columns = self.table, self.columns
        roles = {"start": self.start.describe(), "end": self.end.describe() if self.end else ""}
        if columns.duration is not None:
            unit = self.duration_unit or table.unit(columns.duration) or "s"
            roles["duration"] = f"{table.title(columns.duration)} in {unit}"
        others = {"label": columns.word, "file": columns.file}
        roles |= {role: table.title(c) for role, c in others.items() if c is not None}
        roles["date"] = " and ".join(map(table.title, columns.dates))
        return table.uses(roles, columns.used)

    def _word(self, row: Row) -> str:
        table, columns = self.table, self.columns
        if columns.word is None:
            return "snore"
        if table.delimiter == SPACES and not table.header and columns.word > columns.start:
            stop = columns.file if columns.file and columns.file > columns.word else None
            return " ".join(row.cells[columns.word : stop])
        return row.text(columns.word)

    def _length_s(self, row: Row) -> float | None:
        """None where the end says it."""
        columns = self.columns
        if columns.end is None and columns.duration is None:
            length_s: float | None = 0.0
        elif is_missing_number(row.text(columns.end)):
            length_s = self.table.seconds(row, columns.duration, self.duration_unit)
        else:
            return None
        if length_s is None:
            raise self.table.error(
                row, "the label lacks its start or end. Fill it in or delete the row."
            )
        return length_s

    def mark(self, row: Row) -> Mark:
        table, columns = self.table, self.columns
        table.check_width(row)
        file = row.text(columns.file)
        if is_missing_number(row.text(columns.start)):
            if file and is_missing_number(row.text(columns.end)) and not row.text(columns.word):
                return without_events(row.line, file)  # as DCASE writes it
            raise table.error(
                row, "the label lacks its start or end. Fill it in or delete the row."
            )
        length_s = self._length_s(row)
        end = self.end if length_s is None else None
        start_s, end_s = self.start.elapsed_s(row), end.elapsed_s(row) if end else None
        mark = Mark(
            row.line,
            self._word(row),
            start_s,
            end_s,
            self.start.clock_text(row),
            end.clock_text(row) if end else "",
            length_s,
            file,
            date=date_text(table, columns.dates, row),
            may_be_ms=self.may_be_ms,
        )
        in_file_s = table.seconds(row, columns.start_in_file)
        if in_file_s is None or start_s is None or end_s is None:
            return mark
        return replace(mark, start_s=in_file_s, end_s=in_file_s + end_s - start_s)


def _tool_marks(table: Table, options: LabelOptions) -> list[Mark] | None:
    if (marks := read_elan_export(table, options)) is not None:
        return marks
    stated = options.label_column
    word = None if stated is None or not table.header else table.column(str(stated))
    return editors.read_audition_marks(table, word)


def table_marks(path: Path, options: LabelOptions) -> list[Mark]:
    """The labels of a text table, or of a workbook's sheet."""
    table = read_table(path, KNOWN_NAMES, options.encoding, options.sheet)
    if not (table.header or table.sample or table.titles):
        return []
    columns = None
    if table.sample and not options.states_times:
        if (marks := _tool_marks(table, options)) is not None:
            return marks
        if options.label_column is None:
            columns = editors.audacity_columns(table) or editors.sonic_visualiser_columns(table)
    reader = _RowReader(table, columns or find_columns(table, options), options.time_unit)
    if columns is None and not (editors.is_raven(table) and "Annotation" in table.header):
        options.say(path, reader.describe())
    rows = islice((row for row in table if not is_frequency_row(row)), MAX_LABELS + 1)
    return [reader.mark(row) for row in rows]


def read_table_marks(path: Path, label_column: str | None, encoding: str | None) -> list[Mark]:
    """`table_marks`, with only these two of its options."""
    return table_marks(path, LabelOptions(label_column=label_column, encoding=encoding))
