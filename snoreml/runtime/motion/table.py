"""Motion in a table: timestamps or a steady rate, and one to three axes."""

import logging
import math
import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from snoreml.common.clock import DAY_S, Doubles, Moment, MomentList, parse_moment, split_moment
from snoreml.common.dates import is_date
from snoreml.common.errors import UserError
from snoreml.common.remarks import listed, warn
from snoreml.common.table_layout import (
    Row,
    is_missing_number,
    is_value,
    name_and_unit,
    unit_seconds,
)
from snoreml.common.tables import NO_COLUMN, Table, says_none
from snoreml.common.time_columns import TimeColumn, check_unit, date_text, find_date_columns
from snoreml.common.workbooks import is_workbook
from snoreml.runtime.motion import titles
from snoreml.runtime.motion.actiwatch import is_awd, read_awd_stream
from snoreml.runtime.motion.exports import TIME_NAMES, open_motion_table
from snoreml.runtime.motion.stream import (
    OTHER_SENSOR,
    Columns,
    SensorStream,
    choose_axes,
    motion_rank,
)

log = logging.getLogger(__name__)

_COUNTER_NAMES = ("", "index", "sample", "samples", "n", "id", "line", "nr", "zeile", "ligne")
_SENSOR_NAMES = ("sensor", "sensor_type", "sensor_name", "type", "device", "device_id", "capteur")
_UPTIME = re.compile(r"uptime|boot|millis|micros|ticks?|monotonic|realtime")
# Microcontrollers count in 32 bits, so microseconds start again every 72 minutes.
_COUNTER_RANGE = 2**32


def _is_numeric(table: Table, column: int) -> bool:
    cells = table.filled(column)
    numbers = sum(is_value(cell) and not re.search(r"\d[-/:]\d", cell) for cell in cells)
    return numbers > 0 or (not cells and bool(table.header))


def _no_samples_error(table: Table) -> UserError:
    return UserError(f"{table.path}: it holds no samples. Check the sensor's export.")


def _holds_anything(row: Row) -> bool:
    return row.cells[0][:1].isdigit() or not all(map(is_missing_number, row.cells))


def _clock_columns(table: Table) -> list[int]:
    firsts = {column: table.filled(column) for column in range(table.width)}
    # 23.10.00 is a time if it changes from row to row, and otherwise a date.
    return [
        column
        for column, cells in firsts.items()
        if cells and split_moment(cells[0]) and not (is_date(cells[0]) and len(set(cells)) < 3)
    ]


def _find_time_column(table: Table) -> int | None:
    clocks, named = _clock_columns(table), table.column(*TIME_NAMES)
    if named is not None:
        # A count of rows and a date give way to a clock.
        is_coarse = all(re.fullmatch(r"\d{1,8}", c) or is_date(c) for c in table.filled(named))
        if named in clocks or not (clocks and is_coarse) or unit_seconds(table.unit(named)):
            return named
    if clocks:
        return clocks[0]
    for column in range(table.width):
        if re.search("time|zeit|temps|tiempo|tijd", table.name(column)):
            return column
    is_counter = table.header and table.name(0) in _COUNTER_NAMES
    if table.width < 2 or is_counter or not _is_numeric(table, 0):
        return None
    if motion_rank(table.heading(0)) is not None:
        return None
    numbers = [table.number(row, 0) for row in table.sample[:200]][:-1]
    steps = np.diff([number for number in numbers if number is not None])
    return 0 if len(steps) and (steps >= 0).all() and steps.any() else None


def _is_clock(times: TimeColumn, rate_hz: float | None) -> bool:
    """A stopwatch also writes colons: mm:ss.f, or h:mm:ss from zero."""
    table = times.table
    first = next(iter(table.filled(times.column)), "")
    if times.counting == "fractions of a day":
        return bool(times.dates or table.number(table.sample[0], times.column))
    if not times.is_text or "elapsed" in table.name(times.column) or times.unit == "mm:ss":
        return False
    if times.dates or times.unit in ("hh:mm", "h:mm") or times.clock_text(table.sample[0]) != first:
        return True
    if rate_hz is None and re.fullmatch(r"(?!0?0:0)([01]?\d|2[0-3]):\d\d", first):
        raise table.error(
            table.sample[0],
            f"'{first}' may be a time of day, or minutes and seconds. "
            "Set `sensor_time_unit` to hh:mm or mm:ss.",
        )
    return not re.fullmatch(r"\d+:\d\d([.,]\d+)?|0?0:00:00([.,]\d+)?", first)


def _one_sensors_rows(table: Table, stated: str | None) -> tuple[Iterable[Row], int | None]:
    """Some loggers write all their sensors into one table, and name the sensor in a column."""
    column = table.column(*_SENSOR_NAMES)
    if column is None:
        texts = (c for c in range(table.width) if any(map(OTHER_SENSOR.search, table.filled(c))))
        column = next(texts, None)
    sensors = list(dict.fromkeys(row.text(column) for row in table.sample if row.text(column)))
    if column is None or len(sensors) < 2 or says_none(stated):
        return table, None
    moving = [name for name in sensors if re.search("(?i)acc|beschl|acel|radar", name)]
    chosen = [name for name in sensors if name == str(stated)] if stated is not None else moving
    if len(chosen) != 1:
        raise UserError(
            f"{table.path}: its column {table.title(column)} names several sensors: "
            f"{listed(sensors)}. Name one in `sensor_section`, or set that to {NO_COLUMN}."
        )
    return (row for row in table if row.text(column) == chosen[0]), column


def _read_values(
    table: Table, rows: Iterable[Row], axes: Sequence[int], add_time: Callable[[Row], None] | None
) -> Doubles:
    values = array("d")
    damage: UserError | None = None
    empty_lines = []
    next_line = table.sample[0].line
    # Doubled line endings leave an empty line after every row.
    spacing = int(min(np.diff([row.line for row in table.sample]), default=1))
    counts_lines = add_time is None and rows is table
    for row in filter(_holds_anything, rows) if add_time else rows:
        if damage:
            raise damage
        try:
            table.check_width(row)
            sample = [table.number(row, axis) for axis in axes]
            if add_time:
                add_time(row)
        except UserError as error:
            damage = error
            continue
        if counts_lines and row.line > next_line:
            empty_lines.append(str(next_line))
            values.extend([math.nan] * ((row.line - next_line) * len(axes)))
        next_line = row.line + spacing
        values.extend([math.nan if value is None else value for value in sample])
    if empty_lines:
        warn(
            f"{table.path}, line {listed(empty_lines)}: the table has no times, so an empty row "
            "is taken as a missed sample. Delete it if no sample was missed."
        )
    if not values:
        raise damage or _no_samples_error(table)
    if damage:  # a logger that loses power stops in the middle of a row
        warn(f"{damage} This last row was left out.")
    return np.array(values).reshape(-1, len(axes))


def _by_clock(
    times: TimeColumn, rows: Iterable[Row], axes: Sequence[int], near: Moment | None
) -> SensorStream:
    table, found = times.table, MomentList()

    def add_time(row: Row) -> None:
        if not found.add(text := times.clock_text(row)):
            raise table.error(row, f"'{text[:60]}' is no time like 2024-03-01 23:10:00.250.")

    values = _read_values(table, rows, axes, add_time)
    moments = found.settled(near, titles.stated_order(table))
    start = titles.stated_start(table, near)
    if start and start.dated and not moments[:, 1].any():
        moments[0, :2] = start.wall_s + (moments[0, 0] - start.wall_s + 3600) % DAY_S - 3600, True
    return SensorStream(values, np.zeros(len(values)), moments)


def _sample_numbers(times: Doubles) -> Doubles:
    """Times in an unknown unit as counts of their usual step, so that gaps stay gaps."""
    step = np.median(np.diff(times)) if len(times) > 1 else 0
    return (times - times[0]) / step if step > 0 else np.arange(len(times), dtype=np.float64)


def _elapsed_s(times: TimeColumn, numbers: Doubles) -> Doubles:
    """Unwraps a counter, and stops where its unit could be several."""
    table, period = times.table, _COUNTER_RANGE * (unit_seconds(times.unit) or 1)
    step = abs(float(np.median(np.diff(numbers)))) if len(numbers) > 1 else 0
    if not times.has_unit and (step > 1 or (step == 1 and not table.header)):
        raise table.error(
            table.sample[0],
            f"its times rise by {step:g} a row, which may be seconds, milliseconds or samples. "
            "Set `sensor_time_unit` (s, ms, us or ns) or `rate_hz`.",
        )
    may_wrap = 0 <= numbers.min() <= numbers.max() < period and step < period / 100
    return np.unwrap(numbers, period=period) if may_wrap else numbers


def _by_count(
    times: TimeColumn, rows: Iterable[Row], axes: Sequence[int], rate_hz: float | None
) -> SensorStream:
    table, found = times.table, array("d")
    is_rated = rate_hz is not None and not times.counts_dates

    def add_time(row: Row) -> None:
        is_bare = is_rated and not times.is_text
        if (value := table.number(row, times.column) if is_bare else times.seconds(row)) is None:
            raise table.error(row, "the sample has no time. Correct or delete the row.")
        found.append(value)

    values, numbers = _read_values(table, rows, axes, add_time), np.array(found)
    if rate_hz and is_rated:
        return SensorStream(values, _sample_numbers(numbers) / rate_hz)
    if times.counts_dates:
        if times.origin_s:  # day numbers are written to about a millisecond
            numbers = numbers.round(3)
        start = Moment(numbers[0], True, math.nan if times.origin_s else 0)
        return SensorStream(values, numbers - numbers[0], np.array([start]))
    is_uptime = bool(_UPTIME.search(table.name(times.column)))
    return SensorStream(values, _elapsed_s(times, numbers), counts_uptime=is_uptime)


def _by_rate(
    table: Table, rows: Iterable[Row], axes: Sequence[int], rate_hz: float | None
) -> SensorStream:
    values = _read_values(table, rows, axes, None)
    if not (rate_hz := rate_hz or titles.stated_rate_hz(table)):
        raise UserError(
            f"{table.path}: it has no times. Set `rate_hz` to its samples a second, or name the "
            "column of times in `sensor_time_column`."
        )
    return SensorStream(values, np.arange(len(values)) / rate_hz)


def _clock_beside(table: Table, time: int | None, dates: Sequence[int]) -> TimeColumn | None:
    """A wall clock that is logged beside a finer count."""
    others = (
        TimeColumn(table, column, dates) for column in _clock_columns(table) if column != time
    )
    return next((each for each in others if _is_clock(each, 1)), None)


def _with_start(
    stream: SensorStream, table: Table, beside: TimeColumn | None, near: Moment | None
) -> SensorStream:
    """Sets a stream that counts from its own zero on the clock, if anything says where."""
    if beside and (first := parse_moment(beside.clock_text(table.sample[0]), near)):
        start = first._replace(wall_s=first.wall_s - stream.elapsed_s[0])
        return replace(stream, moments=np.array([start]), has_spare_clock=True)
    if not (stated := titles.stated_start(table, near)):
        return stream
    is_uptime = stream.counts_uptime or stream.elapsed_s.min() > 3600
    elapsed_s = stream.elapsed_s - is_uptime * stream.elapsed_s.min()
    return replace(stream, elapsed_s=elapsed_s, moments=np.array([stated], np.float64))


def _check_lone_comma(table: Table) -> None:
    rows = [",".join(row.cells) for row in table.sample]
    is_bare = not table.header and table.delimiter == "," and "," in "".join(rows)
    if is_bare and all(re.fullmatch(r"-?\d+(,\d+)?", row) for row in rows):
        raise table.error(
            table.sample[0], "this may be two columns, or one with a decimal comma. Add a header."
        )


def _axes(table: Table, columns: Columns, taken: Sequence[int | None]) -> list[int]:
    names = table.header or [str(number) for number in range(1, table.width + 1)]
    numeric = [
        column
        for column, name in enumerate(names)
        if column not in taken
        and name_and_unit(name)[0] not in (*_COUNTER_NAMES, *TIME_NAMES)
        and _is_numeric(table, column)
    ]
    axes = choose_axes(table.path, names, numeric, columns)
    if not columns:
        _check_lone_comma(table)
    return axes


def _are_counts(table: Table, axes: Sequence[int], values: Doubles) -> bool:
    """Activity counts, by ActiGraph's name for them or by Philips's title."""
    is_philips = re.search("(?i)actiware|actical", "".join(table.titles[:3]))
    return bool(is_philips or table.name(axes[0]).startswith("axis")) and not (values < 0).any()


def read_table_stream(
    path: Path,
    columns: Columns = None,
    rate_hz: float | None = None,
    near: Moment | None = None,
    encoding: str | None = None,
    *,
    time_column: str | int | None = None,
    date_column: str | int | None = None,
    time_unit: str | None = None,
    section: str | None = None,
) -> SensorStream:
    """Read a sensor's text export or workbook, and log which column was taken for what.

    Args:
        path: The file.
        columns: One to three headings or column numbers; by default found by name.
        rate_hz: Samples a second, for a table without times.
        near: When the audio began, which settles dates that read two ways.
        encoding: The code page of text that is not Unicode.
        time_column: The heading or number of the column of times, or `none`.
        date_column: The same for the column of dates.
        time_unit: The unit of the times, in place of what their heading says.
        section: The sheet, section or sensor to read, where the file has several.
    """
    check_unit("sensor_time_unit", time_unit)
    if not is_workbook(path) and is_awd(path):
        return read_awd_stream(path, rate_hz, near, encoding)
    table, has_section = open_motion_table(path, columns, encoding, section)
    if not table.sample:
        raise _no_samples_error(table)
    is_open = time_column is None
    time = _find_time_column(table) if is_open else table.chosen(time_column, "sensor_time_column")
    if time is not None:
        # The times show any gap, and a row of units may be all dashes.
        table.sample = list(filter(_holds_anything, table.sample)) or table.sample
    dates = find_date_columns(table, [time], date_column, "sensor_date_column")
    times = None if time is None else TimeColumn(table, time, dates, time_unit)
    rows, sensor = _one_sensors_rows(table, None if has_section else section)
    axes = _axes(table, columns, [time, sensor, *dates])
    if times is None:
        stream = _by_rate(table, rows, axes, rate_hz)
    elif _is_clock(times, rate_hz):
        stream = _by_clock(times, rows, axes, near)
    else:
        stream = _by_count(times, rows, axes, rate_hz)
    beside = _clock_beside(table, time, dates) if stream.moments is None else None
    if stream.moments is None:
        stream = _with_start(stream, table, beside, near)
    roles = {
        "time": times.describe() if times else "the rate",
        "date": " and ".join(map(table.title, dates)),
        "start": table.title(beside.column) if beside else "",
        "sensor": "" if sensor is None else table.title(sensor),
        "motion": ", ".join(map(table.title, axes)),
    }
    used = [time, sensor, beside.column if beside else None, *dates, *axes]
    log.info("%s: %s", path, table.uses(roles, used))
    date = date_text(table, dates, table.sample[0])
    date = date or ("" if date_column is not None else titles.stated_date(table))
    return replace(stream, centred=_are_counts(table, axes, stream.axes), date=date)
