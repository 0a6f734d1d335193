"""The one door for CSV and TSV, as spreadsheets and other people's tools save them.

    table = read_table(path, known=("url", "start_s"))
    url, start = table.require("url", "path"), table.column("start_s", "onset")
    for row in table:
        print(row.line, row.text(url), table.seconds(row, start))

Column names match whatever their case, punctuation and unit: 'start_s' finds 'Start (ms)',
and `seconds` converts it.
"""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from snoreml.common import table_layout as layout
from snoreml.common.errors import UserError
from snoreml.common.table_layout import UNIT_S, Row, is_missing, name_and_unit
from snoreml.common.text import find_encoding, open_text

_NOT_DATA = re.compile(r"(?i)# .*|```\w*|(grand )?total:?|sum:?|average:?")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,\s'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_ELAPSED = re.compile(r"(?:(\d{1,4}):(?=[0-5]?\d:))?(\d{1,5}):([0-5]?\d(?:[.,]\d+)?)")
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-z]+)")


def _is_comment(row: Row) -> bool:
    """Or a spreadsheet's totals. Its errors, such as #DIV/0!, are data to be reported."""
    first = row.cells[0]
    is_lone_hash = first.startswith("#") and len(row.cells) == 1 and not first.isupper()
    return is_lone_hash or bool(_NOT_DATA.fullmatch(first))


class Table:
    """Rows are read as they are asked for, so a night of sensor data need not fit in memory."""

    def __init__(self, path: Path, known: Iterable[str], encoding: str | None) -> None:
        self.path = path
        self._encoding = find_encoding(path, encoding)
        names = {name_and_unit(name)[0] for name in known}
        with open_text(path, self._encoding) as file:
            self.delimiter = layout.find_delimiter(list(islice(file, layout.SAMPLE_LINES)), names)
        rows = list(islice((row for row in self._rows() if row.cells), layout.SAMPLE_LINES))
        title_count, has_header = layout.find_header(rows, names)
        # The text above the header, a line each.
        self.titles = [" ".join(row.cells) for row in rows[:title_count]]
        # As typed; empty where the table has none.
        self.header = rows[title_count].cells if has_header else []
        rows = rows[title_count + has_header :]
        has_units = has_header and rows and layout.is_unit_row(rows[0].cells)
        self._units = rows.pop(0) if has_units else Row(0, [])
        # The first rows of data, for telling what a column holds.
        self.sample = [row for row in rows if self._is_data(row)]
        self._marks = layout.find_decimal_marks(self.sample, self.delimiter)

    def _rows(self) -> Iterator[Row]:
        with open_text(self.path, self._encoding) as file:
            try:
                yield from layout.split_rows(file, self.delimiter)
            except csv.Error as error:
                raise UserError(
                    f'{self.path}, line {error}: a quote (") opens and never closes, or a cell is '
                    "too long. Close or remove the quote."
                ) from None

    def _is_data(self, row: Row) -> bool:
        # Files that were joined end to end repeat their header.
        return bool(row.cells) and row.cells != self.header and not _is_comment(row)

    def __iter__(self) -> Iterator[Row]:
        """The rows of data, without empty rows and comments."""
        if self.sample:
            first_line = self.sample[0].line
            yield from (r for r in self._rows() if r.line >= first_line and self._is_data(r))

    def column(self, *names: str) -> int | None:
        """The column that has the first of these names to occur."""
        present = [name_and_unit(heading)[0] for heading in self.header]
        wanted = (name_and_unit(name)[0] for name in names)
        return next((present.index(name) for name in wanted if name in present), None)

    def require(self, *names: str) -> int:
        column = self.column(*names)
        if column is None:
            found = f"its columns are {', '.join(self.header)}" if self.header else "no header row"
            raise UserError(
                f"{self.path}: no '{names[0]}' column ({found[:300]}). "
                f"Head a column with one of: {', '.join(names[:6])}."
            )
        return column

    def unit(self, column: int) -> str:
        in_heading = name_and_unit(self.header[column])[1] if column < len(self.header) else ""
        return in_heading or self._units.text(column).strip("()[] ").casefold()

    def error(self, row: Row, problem: str) -> UserError:
        return UserError(f"{self.path}, line {row.line}: {problem}")

    def check_width(self, row: Row) -> None:
        """Unquoted decimal commas in a comma-separated file shift every later cell."""
        extra = row.cells[len(self.header) :]
        if self.header and extra and self.delimiter == ",":
            raise self.error(
                row,
                f"{len(row.cells)} cells under {len(self.header)} headings. Write decimals with "
                "a point, and put quotes around text that holds a comma.",
            )

    def _number(self, row: Row, typed: str) -> float:
        text = unicodedata.normalize("NFKC", typed[:400]).replace("−", "-")
        if layout.is_ambiguous_number(text):
            if text[-4] not in self._marks:
                raise self.error(
                    row,
                    f"'{typed}' may be a decimal or a number in the thousands. Use one decimal "
                    "mark throughout, and no thousands separator.",
                )
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        if not _PLAIN.fullmatch(text) or len(typed) > 400 or not math.isfinite(float(text)):
            raise self.error(row, f"'{typed[:40]}' is not a number. Correct or delete the row.")
        return float(text)

    def number(self, row: Row, column: int | None) -> float | None:
        """None where the cell is empty or says 'NA' or the like."""
        text = row.text(column)
        if "." in self._marks:
            try:
                value = float(text)
            except ValueError:
                pass
            else:
                if math.isfinite(value):
                    return value
        return None if is_missing(text) else self._number(row, text)

    def seconds(self, row: Row, column: int | None) -> float | None:
        """A length of time: a number in the column's unit or its own, mm:ss or h:mm:ss."""
        text = row.text(column)
        if column is None or is_missing(text):
            return None
        unit = self.unit(column)
        if ":" in text:
            if not (found := _ELAPSED.fullmatch(text)):
                raise self.error(row, f"'{text[:40]}' is not a time. Write seconds, or h:mm:ss.")
            value = int(found[1] or 0) * 3600 + int(found[2]) * 60
            value_s = value + float(found[3].replace(",", "."))
            return value_s * 60 if unit in ("hh:mm", "h:mm") and not found[1] else value_s
        if (found := _WITH_UNIT.fullmatch(text[:64].casefold())) and found[2] in UNIT_S:
            text, unit = found.groups()
        if unit in ("samples", "sample", "frames", "frame"):
            raise self.error(row, f"'{self.header[column]}' counts {unit}. Give times in seconds.")
        return self._number(row, text) * UNIT_S.get(unit, 1.0)


def read_table(path: Path, known: Iterable[str] = (), encoding: str | None = None) -> Table:
    """`known` column names tell the header from titles and data. `encoding` is a code page."""
    return Table(path, known, encoding)
