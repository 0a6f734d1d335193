"""The one door for CSV, TSV and workbooks, as spreadsheets and other people's tools save them.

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
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from snoreml.common import table_layout as layout
from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.remarks import listed
from snoreml.common.sections import Section
from snoreml.common.table_layout import (
    COUNTED_UNITS,
    UNIT_S,
    Row,
    is_missing_number,
    name_and_unit,
    unit_seconds,
)
from snoreml.common.text import find_encoding, open_text
from snoreml.common.workbooks import is_workbook, read_sheets

# What a key such as `file_column` takes to say that no column is the one.
NO_COLUMN = "none"

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,\s'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_ELAPSED = re.compile(r"(?:(\d{1,4}):(?=[0-5]?\d:))?(\d{1,5}):([0-5]?\d(?:[.,]\d+)?)")
_TIMECODE = re.compile(r"(?:(\d{1,3})[:;])?(\d{1,4})[:;]([0-5]\d)([:;])(\d{2,3})")
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-z]+)\.?")


def says_none(choice: object) -> bool:
    return isinstance(choice, str) and choice.casefold() == NO_COLUMN


@dataclass(frozen=True)
class Grid:
    """All the rows of a text file or of one sheet, before anything is taken for a header."""

    path: Path
    delimiter: str
    encoding: str = ""
    sheet: str = ""
    cells: Sequence[list[str]] = ()

    def __iter__(self) -> Iterator[Row]:
        if self.delimiter == layout.SHEET:
            yield from layout.trimmed(enumerate(self.cells, 1))
            return
        with open_text(self.path, self.encoding) as file:
            try:
                yield from layout.split_rows(file, self.delimiter)
            except csv.Error as error:
                raise UserError(
                    f'{self.path}, line {error}: a quote (") opens and never closes, or a cell is '
                    "too long. Close or remove the quote."
                ) from None

    def top(self, count: int = layout.SAMPLE_LINES) -> list[Row]:
        """The first rows that are not empty."""
        return list(islice((row for row in self if row.cells), count))


def _simplified(known: Iterable[str]) -> set[str]:
    return {name_and_unit(name)[0] for name in known}


def read_grids(path: Path, known: Iterable[str] = (), encoding: str | None = None) -> list[Grid]:
    """One for a text file, or one for each sheet of a workbook. The arguments are `Table`'s."""
    if is_workbook(path):
        sheets = read_sheets(path) or {"": []}
        return [Grid(path, layout.SHEET, sheet=name, cells=rows) for name, rows in sheets.items()]
    encoding = find_encoding(path, encoding)
    with open_text(path, encoding) as file:
        lines = list(islice(file, layout.SAMPLE_LINES))
    return [Grid(path, layout.find_delimiter(lines, _simplified(known)), encoding)]


def _chosen_grid(grids: Sequence[Grid], names: Collection[str], sheet: str | None) -> Grid:
    path, by_name = grids[0].path, {grid.sheet: grid for grid in grids}
    if sheet is not None and grids[0].sheet:
        if str(sheet) not in by_name:
            raise UserError(f"{path}: {unknown_choice('sheet', sheet, by_name)}")
        return by_name[str(sheet)]
    if len(grids) == 1:
        return grids[0]

    def is_table(grid: Grid) -> bool:
        tops = (row.cells for row in grid.top(layout.MAX_TITLE_ROWS))
        return any(len(_simplified(cells) & set(names)) > 1 for cells in tops)

    if len(fitting := list(filter(is_table, grids)) or grids) > 1:
        raise UserError(
            f"{path}: any of its sheets {listed([grid.sheet for grid in fitting])} may be the one. "
            f"Keep only that one, or for labels name it, as in data.sheet={fitting[0].sheet}."
        )
    return fitting[0]


def _only_section(rows: Sequence[Row], names: Collection[str]) -> Section:
    title_count, has_header = layout.find_header(rows, names)
    if not has_header:
        line = rows[title_count].line if rows else 1
        return Section("", Row(line, []), spans=[(line, math.inf)])
    header, below = rows[title_count], list[Row]()
    for row in rows[title_count + 1 :]:
        if not layout.is_under_header(row.cells, names) or row.cells == header.cells:
            break
        below.append(row)
    above = rows[title_count - 1] if title_count else None
    above = above if above and above.line == header.line - 1 and len(above.cells) > 1 else None
    return Section("", header, above, below, [([header, *below][-1].line + 1, math.inf)])


def _stacked_headings(section: Section) -> list[str]:
    """A heading that is missing, or not the only one of its name, takes in those around it."""
    rows = [section.header, *section.below[:1]]
    counts, headings, group = Counter(section.header.cells), [], ""
    for column in range(max(len(row.cells) for row in rows)):
        own, over = section.header.text(column), section.above.text(column) if section.above else ""
        group = over or group
        parts = [group if own else over, *(row.text(column) for row in rows)]
        headings.append(own if own and counts[own] == 1 else " ".join(filter(None, parts)))
    return headings


class Table:
    """Rows are read as they are asked for, so a night of sensor data need not fit in memory.

    Args:
        path: A text file or a workbook.
        known: Column names, which tell the header from titles and data.
        encoding: The code page of text that is not Unicode.
        grid: The file's rows, if they have been opened already.
        section: The part of them to read, if the caller has found it.
    """

    def __init__(
        self,
        path: Path,
        known: Iterable[str],
        encoding: str | None,
        grid: Grid | None = None,
        section: Section | None = None,
    ) -> None:
        self.path, names = path, _simplified(known := list(known))
        self.grid = grid or _chosen_grid(read_grids(path, known, encoding), names, None)
        self.delimiter = self.grid.delimiter
        top = self.grid.top()
        self._section = section or _only_section(top, names)
        # The text above the header, a line each.
        self.titles = [" ".join(r.cells) for r in top if r.line < self._section.header.line]
        # As typed; empty where the table has none.
        self.header = _stacked_headings(self._section)
        # The first rows of data, for telling what a column holds.
        self.sample = list(islice(self, layout.SAMPLE_LINES))
        self.width = len(self.header) or max((len(row.cells) for row in self.sample), default=0)
        self._marks = layout.find_decimal_marks(self.sample, self.delimiter)
        self._marks |= {"."} if self.delimiter == layout.SHEET else set()
        self._units = [self._stated_unit(column) for column in range(len(self.header))]

    def __iter__(self) -> Iterator[Row]:
        """The rows of data, without empty rows and comments."""
        # Files that were joined end to end repeat their header.
        repeats = [row.cells for row in (self._section.header, *self._section.below)]
        rows = iter(self.grid)
        for first, stop in self._section.spans:
            for row in rows:
                if row.line >= stop:
                    break
                is_inside = row.line >= first and row.cells
                if is_inside and row.cells not in repeats and not layout.is_comment(row):
                    yield row

    def heading(self, column: int) -> str:
        return self.header[column] if column < len(self.header) else ""

    def name(self, column: int) -> str:
        """The heading without its case, punctuation and unit."""
        return name_and_unit(self.heading(column))[0]

    def title(self, column: int) -> str:
        """How messages name a column."""
        return f"'{self.heading(column)[:40]}'" if self.heading(column) else f"column {column + 1}"

    def is_named(self, column: int, names: Iterable[str]) -> bool:
        return self.name(column) in _simplified(names)

    def filled(self, column: int) -> list[str]:
        """The column's first cells that are not missing."""
        cells = (row.text(column) for row in self.sample)
        return list(islice((cell for cell in cells if not layout.is_missing(cell)), 200))

    def column(self, *names: str) -> int | None:
        """The column that has the first of these names to occur."""
        present = [name_and_unit(heading)[0] for heading in self.header]
        wanted = (name_and_unit(name)[0] for name in names)
        return next((present.index(name) for name in wanted if name in present), None)

    def stated(self, choice: str | int, key: str) -> int:
        """The column that the user named in `key`: by its heading, or by its number from 1."""
        text = str(choice).strip()
        if text in self.header:
            return self.header.index(text)
        if text.isdecimal() and 1 <= int(text) <= self.width + (not self.header):
            return int(text) - 1
        if (column := self.column(text)) is None:
            choices = self.header or map(str, range(1, self.width + 1))
            raise UserError(f"{self.path}: {unknown_choice(key, text, choices)}")
        return column

    def chosen(self, choice: str | int | None, key: str) -> int | None:
        """As `stated`, for a key that may be unset or `none`."""
        return None if choice is None or says_none(choice) else self.stated(str(choice), key)

    def undecided(self, columns: Sequence[int], what: str, key: str) -> UserError:
        """The error for columns of which any, or none, may hold `what`."""
        names = [self.heading(column) or str(column + 1) for column in columns]
        which = f"any of {', '.join(names)}" if len(names) > 1 else self.title(columns[0])
        return UserError(
            f"{self.path}: {which} may hold {what}. Set `{key}` to {' or '.join(names)}, "
            f"or to {NO_COLUMN} if no column does."
        )

    def uses(self, roles: Mapping[str, str], used: Collection[int | None]) -> str:
        """One line that says which column was taken for what."""
        unused = [self.title(c) for c in range(self.width) if c not in used and self.filled(c)]
        taken = ", ".join(f"{role} from {source}" for role, source in roles.items() if source)
        return taken + (f"; not used: {listed(unused)}." if unused else ".")

    def require(self, *names: str, key: str = "") -> int:
        column = self.column(*names)
        if column is None:
            found = f"its columns are {', '.join(self.header)}" if self.header else "no header row"
            raise UserError(
                f"{self.path}: no '{names[0]}' column ({found[:300]}). "
                f"Head a column with one of: {', '.join(names[:6])}"
                + (f", or name it in `{key}`." if key else ".")
            )
        return column

    def _stated_unit(self, column: int) -> str:
        name, unit = name_and_unit(self.header[column])
        below = [row.text(column).strip("()[] ").casefold() for row in self._section.below]
        below.sort(key=lambda text: not unit_seconds(text))
        is_bare = name in UNIT_S or name in COUNTED_UNITS
        return unit or next(filter(None, below), name if is_bare else "")

    def unit(self, column: int) -> str:
        return self._units[column] if column < len(self._units) else ""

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
        return None if is_missing_number(text) else self._number(row, text)

    def seconds(self, row: Row, column: int | None, unit: str | None = None) -> float | None:
        """A length of time: a number in the column's unit or its own, mm:ss or h:mm:ss.

        `unit` replaces the column's.
        """
        text = row.text(column)
        if column is None or (not text[:1].isdigit() and is_missing_number(text)):
            return None
        unit = unit or self.unit(column)
        if "fps" in unit and (video_s := timecode_s(text, unit)) is not None:
            return video_s
        if ":" in text:
            if not (found := _ELAPSED.fullmatch(text)):
                raise self.error(row, f"'{text[:40]}' is not a time. Write seconds, or h:mm:ss.")
            value = int(found[1] or 0) * 3600 + int(found[2]) * 60
            value_s = value + float(found[3].replace(",", "."))
            return value_s * 60 if unit in ("hh:mm", "h:mm") and not found[1] else value_s
        if (found := _WITH_UNIT.fullmatch(text[:64].casefold())) and found[2] in UNIT_S:
            text, unit = found.groups()
        if unit in COUNTED_UNITS:
            raise self.error(
                row,
                f"'{self.header[column]}' counts {unit}. Give times in seconds, or their rate, "
                "as in data.time_unit=44100Hz for labels and `rate_hz` for motion.",
            )
        return self._number(row, text) * (unit_seconds(unit) or 1.0)


def timecode_s(text: str, rate: str) -> float | None:
    """Video time, [hh:]mm:ss:frames, at a `rate` such as '25 fps' or '29.97 fps drop'."""
    found, frame_s = _TIMECODE.fullmatch(text), unit_seconds(rate)
    if not found or not frame_s or frame_s > 1:
        return None
    minutes, per_second = int(found[1] or 0) * 60 + int(found[2]), round(1 / frame_s)
    frames = (minutes * 60 + int(found[3])) * per_second + int(found[5])
    if found[4] == ";" or re.search(r"(?i)(?<!non[- ])(?<!non)drop|\bdf\b", rate):
        # Drop-frame time skips two numbers in 30 at each minute but the tenth.
        frames -= per_second // 15 * (minutes - minutes // 10)
    return frames * frame_s if int(found[5]) < per_second else None


def read_table(
    path: Path, known: Iterable[str] = (), encoding: str | None = None, sheet: str | None = None
) -> Table:
    """Open a table.

    Args:
        path: A text file or a workbook.
        known: Column names, which tell the header from titles and data.
        encoding: The code page of text that is not Unicode.
        sheet: A workbook's sheet; by default the only one with `known` names.
    """
    grids = read_grids(path, known := list(known), encoding)
    return Table(path, known, encoding, _chosen_grid(grids, _simplified(known), sheet))
