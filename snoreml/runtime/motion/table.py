"""Motion in a table: timestamps or a steady rate, and one to three axes."""

import math
import re
from array import array
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from snoreml.common.clock import Doubles, Moment, parse_moment
from snoreml.common.errors import UserError
from snoreml.common.remarks import listed, warn
from snoreml.common.table_layout import UNIT_S, Row, is_missing, is_value, name_and_unit
from snoreml.common.tables import Table, read_table
from snoreml.runtime.motion.stream import Columns, SensorStream, check_size, choose_axes

_TIME_NAMES = (
    *("timestamp", "datetime", "time", "t", "ts", "unixtime", "epoch", "utc", "timestamputc"),
    *("elapsed", "elapsedtime", "secondselapsed", "seconds", "sec", "ms", "millis", "date"),
)
_COUNTER_NAMES = ("", "index", "sample", "samples", "n", "id")
_KNOWN_NAMES = (*_TIME_NAMES, "x", "y", "z", "axis1", "axis2", "axis3", "radar", "motion")
# Unix times between 2001 and 2096; no sensor counts this long from its own zero.
_UNIX_S = (1e9, 4e9)
_RATE = re.compile(
    r"(?i)(?<![\d.,])(\d{1,5}(?:[.,]\d+)?)[ _]?hz(?![a-z])"
    r"|sampl\w*[ _](?:rate|freq\w*)\D{0,12}(\d{1,5}(?:[.,]\d+)?)"
)
_EPOCH_PERIOD = re.compile(r"(?i)epoch period.{0,16}?(\d\d):(\d\d):(\d\d)")


def _stated_rate_hz(table: Table) -> float | None:
    """From the titles, else the header, else a file name such as chest-250hz.csv."""
    for text in ("\n".join(table.titles), " ".join(table.header), table.path.stem):
        if found := _EPOCH_PERIOD.search(text):
            period_s = int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3])
            if period_s:
                return 1 / period_s
        if found := _RATE.search(text):
            return float((found[1] or found[2]).replace(",", "."))
    return None


def _stated_start(table: Table, near: Moment | None) -> Doubles | None:
    titles = "\n".join(table.titles)
    parts = (re.search(rf"(?im)^\W*start[ _]{part}\W*(.*)", titles) for part in ("date", "time"))
    start = parse_moment(" ".join(part[1] for part in parts if part), near)
    return np.array([start], np.float64) if start else None


def _filled(table: Table, column: int) -> list[Row]:
    return [row for row in table.sample[:200] if not is_missing(row.text(column))]


def _time_column(table: Table, names: Sequence[str]) -> int | None:
    if (named := table.column(*_TIME_NAMES)) is not None:
        return named
    for column in range(len(names)):
        if (rows := _filled(table, column)) and parse_moment(rows[0].text(column)):
            return column
    if len(names) < 2 or name_and_unit(names[0])[0] in _COUNTER_NAMES or not _is_numeric(table, 0):
        return None
    steps = np.diff([table.number(row, 0) or 0 for row in _filled(table, 0)[:-1]])
    return 0 if len(steps) and (steps >= 0).all() and steps.any() else None


def _is_numeric(table: Table, column: int) -> bool:
    cells = [row.text(column) for row in _filled(table, column)]
    numbers = sum(is_value(cell) and not re.search(r"\d[-/:]\d", cell) for cell in cells)
    return numbers > 0 or (not cells and bool(table.header))


def _time_reader(
    table: Table, column: int | None, near: Moment | None
) -> tuple[Callable[[Row], Sequence[float]], bool]:
    """A function from a row to its time, and whether that is a Moment rather than seconds."""
    if column is None:
        return lambda row: (), False
    date_column = table.column("date", "day")
    parts = [column] if date_column in (None, column) else [date_column, column]

    def text(row: Row) -> str:
        return " ".join(row.text(part) for part in parts)

    def moment(row: Row) -> Moment:
        if found := parse_moment(text(row), near):
            return found
        raise table.error(row, f"'{text(row)[:60]}' is no time like 2024-03-01 23:10:00.250.")

    def seconds(row: Row) -> tuple[float]:
        if (value := table.seconds(row, column)) is None:
            raise table.error(row, "the sample has no time. Correct or delete the row.")
        return (value,)

    first = text(table.sample[0])
    # A stopwatch also writes colons: mm:ss.f, or h:mm:ss from zero.
    is_stopwatch = re.fullmatch(r"\d+:\d\d([.,]\d+)?|0?0:00:00([.,]\d+)?", first)
    return (moment, True) if ":" in first and not is_stopwatch else (seconds, False)


def _read_samples(
    table: Table, axes: Sequence[int], read_time: Callable[[Row], Sequence[float]]
) -> tuple[Doubles, Doubles]:
    values, times = array("d"), array("d")
    damage: UserError | None = None
    empty_lines = []
    next_line = table.sample[0].line
    # Doubled line endings leave an empty line after every row.
    spacing = int(min(np.diff([row.line for row in table.sample]), default=1))
    for row in table:
        if damage:
            raise damage
        try:
            table.check_width(row)
            time = read_time(row)
            sample = [table.number(row, axis) for axis in axes]
        except UserError as error:
            damage = error
            continue
        if not time and row.line > next_line:
            empty_lines.append(str(next_line))
            values.extend([math.nan] * ((row.line - next_line) * len(axes)))
        next_line = row.line + spacing
        times.extend(time)
        values.extend([math.nan if value is None else value for value in sample])
    if empty_lines:
        warn(
            f"{table.path}, line {listed(empty_lines)}: the table has no times, so an empty row "
            "is taken as a missed sample. Delete it if no sample was missed."
        )
    if damage and not values:
        raise damage
    if damage:  # a logger that loses power stops in the middle of a row
        warn(f"{damage} This last row was left out.")
    return np.array(values).reshape(-1, len(axes)), np.array(times)


def _from_numbers(table: Table, column: int, times: Doubles) -> tuple[Doubles, Doubles | None]:
    """Elapsed seconds and their Moment, from Unix times or a count from the sensor's zero."""
    name = name_and_unit(table.header[column])[0] if column < len(table.header) else ""
    has_unit = table.unit(column) in UNIT_S or ":" in table.sample[0].text(column)
    for scale in (1.0,) if has_unit else (1.0, 1e-3, 1e-6, 1e-9):
        if _UNIX_S[0] < times[0] * scale < _UNIX_S[1]:
            return (times - times[0]) * scale, np.array([Moment(times[0] * scale, True, 0)])
    if not has_unit and name in UNIT_S:
        return times * UNIT_S[name], None
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0
    if not has_unit and (step > 1 or (step == 1 and not table.header)):
        raise table.error(
            table.sample[0],
            f"its times rise by {step:g} a row, which may be seconds, milliseconds or samples. "
            "Head that column time_s or time_ms, or set `rate_hz`.",
        )
    return times, None


def _sample_numbers(times: Doubles) -> Doubles:
    """Times in an unknown unit as counts of their usual step, so that gaps stay gaps."""
    step = np.median(np.diff(times)) if len(times) > 1 else 0
    return (times - times[0]) / step if step > 0 else np.arange(len(times), dtype=np.float64)


def _check_lone_comma(table: Table) -> None:
    rows = [",".join(row.cells) for row in table.sample]
    is_bare = not table.header and table.delimiter == "," and "," in "".join(rows)
    if is_bare and all(re.fullmatch(r"-?\d+(,\d+)?", row) for row in rows):
        raise table.error(
            table.sample[0], "this may be two columns, or one with a decimal comma. Add a header."
        )


def read_table_stream(
    path: Path,
    columns: Columns = None,
    rate_hz: float | None = None,
    near: Moment | None = None,
    encoding: str | None = None,
) -> SensorStream:
    """`rate_hz` is for files without times. `near` settles dates that read two ways."""
    table = read_table(path, _KNOWN_NAMES, encoding)
    if not table.sample:
        raise UserError(f"{path}: it holds no samples. Check the sensor's export.")
    row_bytes = np.mean([len(",".join(row.cells)) + 2 for row in table.sample])
    check_size(path, path.stat().st_size / row_bytes)
    width = len(table.header) or max(len(row.cells) for row in table.sample)
    names = table.header or [str(number) for number in range(1, width + 1)]
    time_column = _time_column(table, names)
    numeric = [
        column
        for column, name in enumerate(names)
        if column != time_column
        and name_and_unit(name)[0] not in (*_COUNTER_NAMES, *_TIME_NAMES)
        and _is_numeric(table, column)
    ]
    axes = choose_axes(path, names, numeric, columns)
    if not columns:
        _check_lone_comma(table)
    read_time, is_clock = _time_reader(table, time_column, near)
    values, times = _read_samples(table, axes, read_time)
    # ActiGraph's name for activity counts.
    centred = name_and_unit(names[axes[0]])[0].startswith("axis") and not (values < 0).any()
    if is_clock:
        return SensorStream(values, np.zeros(len(values)), times.reshape(-1, 3), centred)
    if time_column is not None and (rate_hz is None or times[0] > _UNIX_S[0]):
        elapsed_s, moments = _from_numbers(table, time_column, times)
    elif rate_hz := rate_hz or _stated_rate_hz(table):
        counted = np.arange(len(values)) if time_column is None else _sample_numbers(times)
        elapsed_s, moments = counted / rate_hz, None
    else:
        raise UserError(f"{path}: it has no times. Set `rate_hz` to its samples a second.")
    start = _stated_start(table, near) if moments is None else moments
    return SensorStream(values, elapsed_s, start, centred)
