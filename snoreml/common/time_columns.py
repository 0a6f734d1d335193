"""A table's column of times, for labels and motion alike.

It may hold time elapsed in any unit, clock times with the date beside them, Unix times or a
spreadsheet's day numbers.
"""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from snoreml.common import headings
from snoreml.common.clock import split_moment
from snoreml.common.dates import DAY_S, is_date
from snoreml.common.errors import UserError
from snoreml.common.table_layout import Row, is_missing, is_value, unit_seconds
from snoreml.common.tables import Table

# Unix times between 2001 and 2096; no sensor counts this long from its own zero.
UNIX_S = (1e9, 4e9)
# The number that each program gives to 1 January 1970.
_DAY_ORIGINS = {"spreadsheet day numbers": 25_569, "MATLAB day numbers": 719_529}
# The years 2000 to 2099, in days since 1970.
_CENTURY = (10_957, 47_482)
_COLON_UNITS = ("hh:mm", "h:mm", "mm:ss", "m:ss")
_ZONE = re.compile(r"(?i)(?<![a-z])(?:utc|gmt)(\s?[-+]\d\d?(?::?\d\d)?)?(?![a-z])")
_HALF_DAY = re.compile(r"(?i)[ap]\.?\s?m\.?")
_AT_MIDNIGHT = re.compile(r"(?i)[ t]0?0:00(:00(\.0+)?)?$")


def check_unit(key: str, unit: str | None) -> None:
    if unit and str(unit) not in _COLON_UNITS and not unit_seconds(str(unit)):
        raise UserError(
            f"`{key}` is '{unit}'. Give s, ms, us, ns, min, h, days, hh:mm or mm:ss, or the rate "
            "of samples or frames, as in 44100Hz or 25fps."
        )


@lru_cache(maxsize=256)
def _plain_date(cell: str) -> str:
    """A spreadsheet may write a date with a time of zero, or as its day number."""
    if re.fullmatch(r"[3-7]\d{4}(\.0+)?", cell):
        return f"{datetime(1899, 12, 30) + timedelta(days=float(cell)):%Y-%m-%d}"
    return _AT_MIDNIGHT.sub("", cell)


def date_text(table: Table, columns: Sequence[int], row: Row) -> str:
    """Empty where the table has no columns of dates, or leaves this date out."""
    typed = "-".join(row.text(column) for column in columns)
    if is_missing(typed):
        return ""
    if not is_date(date := _plain_date(typed)):
        raise table.error(row, f"'{typed[:40]}' is no date like 2024-03-01. Correct the cell.")
    return date


def _holds_dates(table: Table, column: int) -> bool:
    name, cells = table.name(column), table.filled(column)
    if any(word in name for word in headings.BOOKKEEPING) or not cells:
        return False
    if table.is_named(column, headings.DATE):
        return not split_moment(_plain_date(cells[0])) or is_date(cells[0])
    is_named = table.is_named(column, headings.PERHAPS_DATE)
    cells = [_plain_date(c) if is_named or not c.isdigit() else c for c in dict.fromkeys(cells)]
    # A counter may pass through 20260301, but a date stays the same for a while.
    return all(map(is_date, cells)) and (is_named or len(cells) <= 3 or not cells[0].isdigit())


def find_date_columns(
    table: Table, taken: Collection[int | None], stated: str | int | None, key: str
) -> tuple[int, ...]:
    """The column of dates, or those of the year, the month and the day, or none.

    Args:
        table: The table.
        taken: Columns that have another use.
        stated: The user's choice: a heading, a column's number, or `none`.
        key: The key that sets `stated`, for messages.
    """
    if stated is not None:
        return () if (column := table.chosen(stated, key)) is None else (column,)
    found = [c for c in range(table.width) if c not in taken and _holds_dates(table, c)]
    found = [c for c in found if not re.match("end|stop|fin|.*fine?$", table.name(c))]
    if len({tuple(map(_plain_date, table.filled(column))) for column in found}) > 1:
        raise table.undecided(found, "the date", key)
    parts = (table.column(*names) for names in (headings.YEAR, headings.MONTH, headings.DAY))
    apart = tuple(column for column in parts if column is not None)
    return tuple(found[:1]) or (apart if len(apart) == 3 else ())


def _are_days(values: Sequence[float], shortest_step_s: float) -> bool:
    """Whether numbers without a unit lie too close together to be seconds."""
    steps = np.diff(np.unique(values))
    step = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else math.inf
    step_s, is_fine = step * DAY_S, any(round(value, 4) != value for value in values)
    if any(_CENTURY[0] < values[0] - origin < _CENTURY[1] for origin in _DAY_ORIGINS.values()):
        is_epoch = step < 0.011 and abs(step_s - 60 * round(step_s / 60)) < 0.1
        return step < shortest_step_s or is_epoch or (is_fine and max(values) - min(values) < 0.6)
    if not (0 < max(values) < 2 and step < shortest_step_s and is_fine):
        return False
    # As seconds these would be a kilohertz or more, which does not give round steps as days.
    is_round = abs(step_s - round(step_s)) < 0.02 or step_s < 1
    return is_round or step * len(values) < 0.02


class TimeColumn:
    """Reads one column both ways: as seconds elapsed, and as what a clock showed.

    Args:
        table: The table.
        column: The column of times.
        dates: The columns that give each time its date, from `find_date_columns`.
        unit: The unit of its numbers, in place of what the heading says.
        shortest_step_s: Numbers that are closer together than this cannot be seconds.
        paired: Another column of the same kind, such as the ends of these starts.
    """

    def __init__(
        self,
        table: Table,
        column: int,
        dates: Sequence[int] = (),
        unit: str | None = None,
        shortest_step_s: float = 0.0008,
        paired: int | None = None,
    ) -> None:
        self.table, self.column, self.dates = table, column, dates
        self.unit = str(unit).casefold() if unit else table.unit(column)
        zone = _ZONE.search(table.heading(column).replace("_", " "))
        self._zone = f" utc{zone[1] or ''}" if zone else ""
        after = table.filled(column + 1)
        self._half_day = column + 1 if after and all(map(_HALF_DAY.fullmatch, after)) else None
        cells = table.filled(column)
        self._is_packed = bool(cells) and all(re.fullmatch(r"\d{6}", cell) for cell in cells)
        self._is_packed &= self.unit == "hhmmss" or (
            bool(dates) and not self.unit and all(re.match(r"[012].[0-5].[0-5]", c) for c in cells)
        )
        # For numbers that are clock times: what they are, and the seconds since 1970 at their zero.
        self.counting, self.origin_s = "", 0.0
        self.is_text = self._is_packed or any(":" in c or split_moment(c) for c in cells[:2])
        if not self.is_text:
            self._find_counting(paired, shortest_step_s)

    def _find_counting(self, paired: int | None, shortest_step_s: float) -> None:
        values = []
        for row in self.table.sample[:200]:
            for column in (self.column, paired):
                with suppress(UserError):
                    values.append(self.table.number(row, column))
        if not (numbers := [value for value in values if value is not None]):
            return
        if not unit_seconds(self.unit) and "uptime" not in self.table.name(self.column):
            for unit in ("s", "ms", "us", "ns"):
                if UNIX_S[0] < numbers[0] * (unit_seconds(unit) or 1) < UNIX_S[1]:
                    self.unit = unit
            if not unit_seconds(self.unit) and _are_days(numbers, shortest_step_s):
                self.unit = "days"
        first_s = numbers[0] * (unit_seconds(self.unit) or 1)
        if unit_seconds(self.unit) == DAY_S:
            self.counting = "fractions of a day" if numbers[0] < 2 else ""
            for name, origin in _DAY_ORIGINS.items():
                if _CENTURY[0] < numbers[0] - origin < _CENTURY[1]:
                    self.counting, self.origin_s = name, -origin * DAY_S
        elif UNIX_S[0] < first_s < UNIX_S[1]:
            self.counting = "Unix times"

    @property
    def counts_dates(self) -> bool:
        """Whether its numbers can only be dated clock times."""
        return self.counting not in ("", "fractions of a day")

    @property
    def has_unit(self) -> bool:
        return self.is_text or bool(unit_seconds(self.unit))

    def describe(self) -> str:
        how = self.counting or ("" if self.is_text else self.unit if self.has_unit else "s")
        return self.table.title(self.column) + (f" in {how}" if how else "")

    def seconds(self, row: Row) -> float | None:
        """The cell as seconds elapsed, or as seconds since 1970 if it `counts_dates`."""
        value_s = self.table.seconds(row, self.column, self.unit)
        return value_s + self.origin_s if value_s is not None and self.origin_s else value_s

    def elapsed_s(self, row: Row) -> float | None:
        """None where the cell is empty, or can only be a clock time."""
        if self.counts_dates or self._is_packed or self._half_day is not None:
            return None
        try:
            return self.seconds(row)
        except UserError:
            if split_moment(row.text(self.column)):
                return None
            raise

    def _number_as_clock(self, row: Row) -> str:
        try:
            when = datetime(1970, 1, 1) + timedelta(seconds=round(self.seconds(row) or 0, 3))
        except OverflowError:
            raise self.table.error(row, "the time is out of range. Correct the row.") from None
        if not self.counts_dates:
            return f"{when:%H:%M:%S.%f}"
        return f"{when:%Y-%m-%d %H:%M:%S.%f}" + ("Z" if self.counting == "Unix times" else "")

    def clock_text(self, row: Row) -> str:
        """The cell with its date, half of the day and zone, for `split_moment`."""
        text = row.text(self.column)
        if self.counting and is_value(text):
            text = self._number_as_clock(row)
        elif self._is_packed:
            text = f"{text[:2]}:{text[2:4]}:{text[4:]}"
        elif ":" not in text and is_date(text) and not split_moment(text):
            text += " 00:00"  # spreadsheets leave out the time at midnight
        elif self._half_day is not None:
            text = f"{text} {row.text(self._half_day)}"
        if not (self.dates or self._zone) or not (parts := split_moment(text)):
            return text
        zone = self._zone if math.isnan(parts[2]) else ""
        return f"{'' if parts[0] else date_text(self.table, self.dates, row)} {text}{zone}".strip()
