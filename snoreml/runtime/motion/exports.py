"""Find the table of motion in a sensor's export, among its sheets and sections."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from snoreml.common import headings
from snoreml.common.clock import split_moment
from snoreml.common.dates import is_date
from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.remarks import listed
from snoreml.common.sections import Section, find_sections
from snoreml.common.table_layout import MAX_TITLE_ROWS, Row, is_value, name_and_unit
from snoreml.common.tables import Grid, Table, read_grids
from snoreml.runtime.motion.stream import (
    OTHER_SENSOR,
    Columns,
    check_size,
    motion_rank,
    stated_names,
)

TIME_NAMES = (
    *("timestamp", "datetime", "time", "t", "ts", "unixtime", "timestamputc", "utc"),
    *headings.CLOCK,
    *("epoch", "elapsed", "elapsedtime", "secondselapsed", "seconds", "sec", "ms", "millis"),
    *("micros", "uptime", "timesinceboot", "unix", "unixtimestamp", "epochtime", "timeutc"),
    *("sekunden", "secondes", "segundos", "secondi", "seconden"),
    *headings.DATE,
)
KNOWN_NAMES = (*TIME_NAMES, "x", "y", "z", "axis1", "axis2", "axis3", "radar", "motion")
_SIMPLE_NAMES = {name_and_unit(name)[0] for name in KNOWN_NAMES}
_SENSOR = re.compile(f"{OTHER_SENSOR.pattern}|acc")
# A few rows under a heading such as 'Accelerometer' are its settings, not its samples.
FEWEST_ROWS = 5

Part = tuple[Grid, Section]


def _is_sample(row: Row, is_timed: bool) -> bool:
    is_stamped = bool(split_moment(row.cells[0])) or is_date(row.cells[0])
    begins_well = is_stamped or (is_value(row.cells[0]) and not is_timed)
    return begins_well and all(map(is_value, row.cells[1:4]))


def _device_section(top: Sequence[Row]) -> Section | None:
    """GENEActiv writes no header, and ActiGraph only on request. Their first columns are fixed."""
    maker = re.search(r"(?i)geneactiv|created by actigraph", " ".join(top[0].cells) if top else "")
    if not maker:
        return None
    is_geneactiv = maker[0].casefold() == "geneactiv"
    first = next((n for n, row in enumerate(top) if n and _is_sample(row, is_geneactiv)), 0)
    if not first or any(name_and_unit(c)[0] in _SIMPLE_NAMES for c in top[first - 1].cells[1:]):
        return None
    if not is_geneactiv and any(motion_rank(cell) is not None for cell in top[first - 1].cells):
        return None
    row = top[first]
    is_raw = is_geneactiv or any("." in cell for cell in row.cells[-1:])
    names = ["date"] * is_date(row.cells[0])
    names += ["time"] * bool(split_moment(row.text(len(names))))
    names += ["x", "y", "z"] if is_raw else ["axis1", "axis2", "axis3"]
    numbers = (str(number) for number in range(len(names) + 1, len(row.cells) + 1))
    header = Row(row.line, [*names, *numbers][: len(row.cells)])
    return Section("", header, spans=[(row.line, math.inf)], row_count=FEWEST_ROWS)


def _sections(grid: Grid, wanted: Sequence[str]) -> list[Section]:
    top = grid.top(MAX_TITLE_ROWS + 50)
    if not grid.sheet and top:
        row_bytes = sum(len(",".join(row.cells)) + 2 for row in top[-50:]) / len(top[-50:])
        check_size(grid.path, grid.path.stat().st_size / row_bytes)
    if device := _device_section(top):
        return [device]

    def is_known(cell: str) -> bool:
        name = name_and_unit(cell)[0]
        return name in _SIMPLE_NAMES or name in wanted or motion_rank(cell) is not None

    return find_sections(grid, is_known)


def _title(part: Part) -> str:
    grid, section = part
    return grid.sheet or section.title.strip("-=*_[]<>#: ") or f"line {section.header.line}"


def _rank(part: Part, wanted: Sequence[str]) -> int | None:
    """Lower is likelier to hold the motion; None if no heading says that it does."""
    section = part[1]
    cells = [cell for row in (section.header, *section.below) for cell in row.cells]
    if wanted:
        return 0 if any(name_and_unit(cell)[0] in wanted for cell in cells) else None
    ranks = [rank for cell in cells if (rank := motion_rank(cell)) is not None]
    return min(ranks, default=None)


def _joined(parts: Sequence[Part]) -> Iterator[Part]:
    """Sections under one header are parts of one log, unless their titles tell them apart."""
    alike: dict[tuple[str, ...], list[Part]] = {}
    name = ""
    for grid, section in parts:
        is_remark = section.title.startswith("#") and not _SENSOR.search(section.title)
        if section.title and not is_remark:
            name = re.sub(r"(?i)(night|day|part|session|page)\W*\d+", "", section.title)
        alike.setdefault((grid.sheet, name, *section.header.cells), []).append((grid, section))
    for (grid, first), *rest in alike.values():
        spans = [*first.spans, *(span for _, section in rest for span in section.spans)]
        row_count = first.row_count + sum(section.row_count for _, section in rest)
        yield grid, replace(first, spans=spans, row_count=row_count)


def _motion_parts(parts: Sequence[Part], wanted: Sequence[str]) -> list[Part]:
    most_rows = max(section.row_count for _, section in parts)
    long = [part for part in parts if part[1].row_count >= min(FEWEST_ROWS, most_rows)]
    named = [(rank, part) for part in long if (rank := _rank(part, wanted)) is not None]
    named = [each for each in named if not OTHER_SENSOR.search(_title(each[1]))] or named
    best = [part for rank, part in named if rank == min(rank for rank, _ in named)]
    return best or [max(parts, key=lambda part: part[1].row_count)]


def open_motion_table(
    path: Path, columns: Columns, encoding: str | None, section: str | None
) -> tuple[Table, bool]:
    """The table, and whether `section`, the name of a sheet or section, was used to find it."""
    names = stated_names(columns)
    known, wanted = (*KNOWN_NAMES, *names), [name_and_unit(name)[0] for name in names]
    wanted = [name for name in wanted if not name.isdecimal()]
    grids = read_grids(path, known, encoding)
    parts = [(grid, each) for grid in grids for each in _sections(grid, wanted)]
    if not parts:
        return Table(path, known, encoding, grids[0]), False
    is_chosen = section is not None and len(parts) > 1
    if is_chosen:
        titles = [_title(part) for part in parts]
        parts = [part for part in parts if _title(part).casefold() == str(section).casefold()]
        if not parts:
            raise UserError(f"{path}: {unknown_choice('section', section, titles)}")
    found = _motion_parts(list(_joined(parts)), wanted)
    if len(found) > 1:
        raise UserError(
            f"{path}: the motion may be in any of its parts {listed(list(map(_title, found)))}. "
            "Name one in `sensor_section`."
        )
    grid, chosen = found[0]
    is_headed = any(name_and_unit(cell)[0] in _SIMPLE_NAMES for cell in chosen.header.cells)
    is_sure = is_chosen or is_headed or _rank(found[0], wanted) is not None
    return Table(path, known, encoding, grid, chosen if is_sure else None), is_chosen
