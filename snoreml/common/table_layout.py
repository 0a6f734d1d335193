"""Work out a table's delimiter, header and decimal mark from its first lines."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

SAMPLE_LINES = 1000
MAX_TITLE_ROWS = 200
SPACES = " "
ONE_COLUMN = "\x1f"
# Stands for the delimiter of a workbook's sheet, which needs none.
SHEET = "\x1e"
# In a tie the earlier wins: commas are also decimal marks.
_DELIMITERS = "\t;|,"

_UNIT_WORDS = {
    1.0: "s sec secs second seconds sek sekunde sekunden secondes seg segundos secondi seconden "
    "sekunder sekundy сек",
    1e-3: "ms msec msecs millis millisec millisecond milliseconds millisekunden millisecondes "
    "milisegundos millisecondi milliseconden мс",
    1e-6: "us μs usec micros microsecond microseconds mikrosekunden",
    1e-9: "ns nsec nanos nanosecond nanoseconds nanosekunden",
    60.0: "min mins minute minutes minuten minutos minuti minuter minuty мин",
    3600.0: "h hr hrs hours std stunden heures horas",
    86_400.0: "days",
}
UNIT_S = {word: size_s for size_s, words in _UNIT_WORDS.items() for word in words.split()}
# These are lengths of time only at some rate.
COUNTED_UNITS = ("samples", "sample", "frames", "frame", "ticks", "epochs")

_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "—"))
# What spreadsheets, .NET and Actiware write in other languages, without their punctuation.
_MISSING_NUMBER = re.compile(
    r"|n[avdbcz]|k[az]|s[ovd]|nvt|ndef|neun|nan|nat|nil|it|bd|нд|missing|nodata|notavailable"
    r"|fehlt|fehlend|keinewerte?|keinedaten|nichtverfügbar|manquante?|nonnumérique|nondisponib[il]+e"
    r"|sindatos?|nodisponible|mancante|ontbreekt|nannieteengetal|saknas|mangler|puuttuu|brak"
    r"|brakdanych|нетданных"
)
_NOT_DATA = re.compile(
    r"(?i)# .*|```\w*|((grand )?total|sum|average|summe|gesamt|mittelwert|moyenne|totale|totaal):?"
)
_VALUE = re.compile(r"(?i)[-+−]?[.,]?\d[\d\s.,:'’/tez+-]*(?:[ap]\.?m\.?|utc|gmt|m?s)?")
_OTHER_UNITS = re.compile(r"-|k?hz|db|m?[gv]|c?m|kg|%|°c?|m/s.{0,3}|counts?|samples|(h+:)?mm(:ss)?")
_GROUPED_OR_DECIMAL = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[-+−]?(?:[\d\s'’]*|[\d.]*(?=,)|[\d,]*(?=\.))([.,])\d+(?:[eE][-+]?\d+)?")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def text(self, column: int | None) -> str:
        """Empty where the table lacks the column or the row stops short of it."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@lru_cache(maxsize=4096)
def name_and_unit(heading: str) -> tuple[str, str]:
    """'Begin Time (s)', 'begin_time_s' and 'BeginTime [S]' all give ('begintime', 's')."""
    heading = unicodedata.normalize("NFKC", heading[:200])
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    name, *rest = re.split(r"[(\[]", heading, maxsplit=1)
    unaccented = re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", name))
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", unaccented))
    unit = re.sub(r"^in |[)\]].*", "", "".join(rest)).strip()
    if not unit and len(words) > 1 and (words[-1] in UNIT_S or words[-1] in COUNTED_UNITS):
        unit = words.pop()
        if len(words) > 1 and words[-1] in ("in", "en"):
            words.pop()
    return "".join(words), unit


@lru_cache(maxsize=256)
def unit_seconds(unit: str) -> float | None:
    """The length of a unit such as 'ms', '1/10 s', 'ms since boot' or '44100 Hz'."""
    found = re.search(
        r"(?:(\d{1,9}(?:[.,]\d+)?)(?:/(\d{1,9}))?\s*|(?<![\w/:.]))"
        rf"({'|'.join(UNIT_S)}|k?hz|fps)(?![\w/:])",
        unit.casefold(),
    )
    if not found or re.search(r"\b(12|24)[- ]?h", unit):  # that says which kind of clock it is
        return None
    number = float((found[1] or "1").replace(",", ".")) / (int(found[2] or 1) or 1)
    if found[3] in UNIT_S:
        return number * UNIT_S[found[3]]
    return 1 / number / (1000 if found[3] == "khz" else 1) if found[1] and number else None


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a time."""
    return bool(_VALUE.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_missing_number(cell: str) -> bool:
    """Wider than `is_missing`, since where text belongs 'KA' or 'ND' may be someone's initials."""
    return is_missing(cell) or bool(
        _MISSING_NUMBER.fullmatch(re.sub(r"[-\s.#/!?()<>]", "", cell[:40].casefold()))
    )


def is_comment(row: Row) -> bool:
    """Or a spreadsheet's totals. Its errors, such as #DIV/0!, are data to be reported."""
    first = row.cells[0]
    is_lone_hash = first.startswith("#") and len(row.cells) == 1 and not first.isupper()
    return is_lone_hash or bool(_NOT_DATA.fullmatch(first))


def is_ambiguous_number(cell: str) -> bool:
    """'1,234' and '1.234' are about one in some countries and a thousand in others."""
    return bool(_GROUPED_OR_DECIMAL.fullmatch(cell))


def _cells(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == SPACES:
        yield from enumerate((line.split() for line in lines), 1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    try:
        for cells in reader:
            # A note may span lines, but lines that are rows themselves mean a stray quote.
            if reader.line_num > first_line and any(
                is_value(part.strip()) and delimiter in line
                for cell in cells
                for line in cell.split("\n")[1:]
                for part in line.split(delimiter)[:2]
            ):
                raise csv.Error
            yield first_line, cells
            first_line = reader.line_num + 1
    except csv.Error:
        raise csv.Error(first_line) from None


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Trimmed rows, empty ones included. A csv.Error carries the line of an unclosed quote."""
    return trimmed(_cells(lines, delimiter))


def trimmed(rows: Iterable[tuple[int, list[str]]]) -> Iterator[Row]:
    for line, cells in rows:
        cells = [cell.strip(" \t\r\n\xa0\u202f\ufeff\u200b\x1a\0") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        yield Row(line, cells)


def is_unit_row(cells: Sequence[str]) -> bool:
    """Some exports put each column's unit in a row under its name."""
    units = [cell.strip("()[] ").casefold() for cell in cells if cell]
    return len(units) > 1 and all(u in UNIT_S or _OTHER_UNITS.fullmatch(u) for u in units)


def is_under_header(cells: Sequence[str], known: Collection[str]) -> bool:
    """Whether the row after a header is more of that header: units, or the columns' own names."""
    has_unit = any(re.fullmatch(r"[(\[].+[)\]]", c) or c.casefold() in UNIT_S for c in cells)
    is_text = len(cells) > 1 and not _value_count(cells)
    return is_unit_row(cells) or (is_text and (has_unit or _known_count(cells, known) > 2))


def _value_count(cells: Sequence[str]) -> int:
    return sum(map(is_value, cells))


def _known_count(cells: Sequence[str], known: Collection[str]) -> int:
    return len({name_and_unit(cell)[0] for cell in cells if not is_value(cell)} & set(known))


def find_delimiter(lines: Sequence[str], known: Collection[str]) -> str:
    lines = [line for line in lines[: MAX_TITLE_ROWS + 50] if line.strip()]
    if lines and (stated := re.fullmatch(r'(?i)"?sep=([^"\n])"?\n?', lines[0])):
        return stated[1]

    def evidence(delimiter: str) -> tuple[int, int]:
        rows = [line.split(delimiter) for line in lines if delimiter in line]
        cells = [[cell.strip().strip('"') for cell in row] for row in rows]
        return sum(_value_count(row) + _known_count(row, known) for row in cells), len(rows)

    best = max(_DELIMITERS, key=evidence)
    values = sum(is_value(line.strip()) for line in lines)
    if best == "," and values and all(line.count(",") <= 1 for line in lines):
        headings = [line for line in lines if not is_value(line.strip())]
        if len(headings) == 1 and "," not in headings[0] and not re.search(r"[\d#]", headings[0]):
            return ONE_COLUMN  # one heading over numbers with decimal commas
    spaced = sum(_value_count(line.split()[:3]) >= 2 and ":" not in line for line in lines)
    if spaced > max(evidence(best)[1], len(lines) / 3):
        return SPACES
    return best if evidence(best)[1] else ONE_COLUMN


def find_header(rows: Sequence[Row], known: Collection[str]) -> tuple[int, bool]:
    """How many of these non-empty rows are titles, and whether a header follows them."""
    top = [row.cells for row in rows[:MAX_TITLE_ROWS]]
    shapes = Counter(
        (len(cells), count) for _, cells in rows[-MAX_TITLE_ROWS:] if (count := _value_count(cells))
    )
    # In a tie the later shape wins, since titles come first.
    width, values = max(reversed(shapes), key=shapes.__getitem__, default=(0, 0))
    matches = [0 if _value_count(cells) else _known_count(cells, known) for cells in top]
    matches = [n if n > 1 or len(top[i]) >= min(width, 2) else 0 for i, n in enumerate(matches)]
    if any(matches):
        return matches.index(max(matches)), True
    if not shapes:
        widths = [len(cells) for cells in top]
        return (widths.index(max(widths)), True) if top and not known else (0, False)
    first = next((i for i, c in enumerate(top) if (len(c), _value_count(c)) == (width, values)), 0)
    for index in reversed(range(first)):
        cells = top[index]
        if len(cells) >= width and not (_value_count(cells) or all(map(is_missing, cells))):
            is_second = index and is_unit_row(cells) and len(top[index - 1]) >= width
            return index - bool(is_second), True
    # A damaged first row has to stay among the data, to be reported there.
    is_data = (
        is_value(c[0]) or is_missing(c[0]) or (len(c) >= width and _value_count(c) > 0)
        for c in top[:first]
    )
    return next((index for index, found in enumerate(is_data) if found), first), False


def find_decimal_marks(rows: Iterable[Row], delimiter: str) -> set[str]:
    """The marks that these rows can only mean as decimal."""
    cells = (cell for row in rows for cell in row.cells if not is_ambiguous_number(cell))
    marks = {found[1] for cell in cells if (found := _DECIMAL.fullmatch(cell[:64]))}
    return marks or ({".", ","} if delimiter == ";" else {"."})
