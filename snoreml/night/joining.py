"""Which files make one night, and when each began."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from itertools import groupby, pairwise
from pathlib import Path, PurePosixPath

from snoreml.common.clock import DAY_S, Moment, name_without_time, recording_start
from snoreml.common.errors import UserError
from snoreml.runtime.audio import edf, wav
from snoreml.runtime.audio.io import duration_s
from snoreml.runtime.listener.clock import night_of
from snoreml.runtime.recording import Start

# A name's time is cut to its second or its minute, so that much is no gap and no overlap.
SECONDS_TOLERANCE_S, MINUTES_TOLERANCE_S = 2.0, 60.0
# A sound-activated recorder pauses for long, but a nap is further from the night than this.
LONGEST_GAP_S = 3 * 3600
# A recorder that never stops gets a night from each noon to the next.
LONGEST_NIGHT_S = 20 * 3600
# Times of saving are believed only where they are a file's length apart, which copying is not.
SHORTEST_SAVED_S, SAVING_TOLERANCE_S = 20.0, 3.0
# Stands in for the date where only the time of day is known.
ANY_DAY = date(2001, 1, 15)


@dataclass(frozen=True)
class NightFile:
    # What the results call it.
    name: str
    path: Path
    # What its header states, or 0.
    duration_s: float = 0.0
    start: Start | None = None
    # How far its start may be out.
    tolerance_s: float = SECONDS_TOLERANCE_S

    @property
    def start_s(self) -> float:
        """On a steady clock; NaN if unknown."""
        return self.start.time.timestamp() if self.start else math.nan


def night_name(files: list[NightFile]) -> str:
    """What the results call a night.

    Args:
        files: Its files, in order.
    """
    return files[0].name if len(files) == 1 else f"{files[0].name} and {len(files) - 1:,} more"


def _start_of(moment: Moment, zone: tzinfo | None) -> Start:
    midnight = datetime(1970, 1, 1) if moment.dated else datetime.combine(ANY_DAY, time())
    if not math.isnan(moment.utc_offset_s):
        zone = timezone(timedelta(seconds=moment.utc_offset_s))
    return Start((midnight + timedelta(seconds=moment.wall_s)).replace(tzinfo=zone), moment.dated)


def _own_start(path: Path, zone: tzinfo | None) -> Start | None:
    """From the file's name, or else from its header."""
    if re.search(r"\d\d", path.stem) and (moment := recording_start(path)):
        start = _start_of(moment, zone)
        # Recorders that name files in UTC are not where the clocks show it.
        return Start(start.time.astimezone(zone)) if moment.utc_offset_s == 0 else start
    header = wav.read_header(path) or edf.read_header(path)
    stated = header.start if header else None
    if isinstance(stated, time):
        return Start(datetime.combine(ANY_DAY, stated, zone), is_dated=False)
    return Start(stated.replace(tzinfo=zone)) if stated and 1971 < stated.year < 2200 else None


def _examined(name: str, path: Path, zone: tzinfo | None) -> NightFile:
    # A file that cannot be read is reported when its turn comes.
    with suppress(UserError, OSError):
        return NightFile(name, path, duration_s(path) or 0.0, _own_start(path, zone))
    return NightFile(name, path)


def _by_number(file: NightFile) -> list[str | int]:
    """So that part 10 comes after part 9."""
    pieces = re.split(r"([0-9]+)", file.name.casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def _with_tolerance(files: list[NightFile]) -> list[NightFile]:
    def lacks_seconds(file: NightFile) -> bool:
        if not file.start or file.start.time.second or not recording_start(file.path):
            return False
        return not re.search(rf"\d\D?{file.start.time:%M}\D?00|\d{{10}}(?!\d)", file.path.stem)

    if any(file.start and file.start.time.second for file in files):
        return files
    is_coarse = any(map(lacks_seconds, files))
    return (
        [replace(file, tolerance_s=MINUTES_TOLERANCE_S) for file in files] if is_coarse else files
    )


def _dated_by_saving(files: list[NightFile], zone: tzinfo | None) -> list[NightFile]:
    """Numbered files that were saved one after the other get their starts from that."""
    saved_s = [file.path.stat().st_mtime for file in files]
    follows = [
        file.duration_s >= SHORTEST_SAVED_S
        and abs(later_s - earlier_s - file.duration_s) <= SAVING_TOLERANCE_S
        for file, (earlier_s, later_s) in zip(files[1:], pairwise(saved_s), strict=True)
    ]
    if 2 * sum(follows) <= len(follows):
        return files
    starts = [
        Start(datetime.fromtimestamp(round(end_s - file.duration_s), zone))
        for file, end_s in zip(files, saved_s, strict=True)
    ]
    return [
        replace(file, start=start, tolerance_s=SAVING_TOLERANCE_S + 1)
        for file, start in zip(files, starts, strict=True)
    ]


def _cut_at_noon(files: list[NightFile]) -> list[list[NightFile]]:
    if files[-1].start_s + files[-1].duration_s - files[0].start_s <= LONGEST_NIGHT_S:
        return [files]
    return [list(one) for _, one in groupby(files, lambda f: f.start and night_of(f.start.time))]


def _chains(files: list[NightFile], longest_gap_s: float) -> list[list[NightFile]]:
    """Files that follow one another. Those that overlap are copies, or other microphones."""
    chains: list[list[NightFile]] = []
    for file in sorted(_with_tolerance(files), key=lambda file: file.start_s):
        for chain in chains:
            gap_s = file.start_s - chain[-1].start_s - chain[-1].duration_s
            if -file.tolerance_s <= gap_s <= longest_gap_s and file.start_s > chain[-1].start_s:
                chain.append(file)
                break
        else:
            chains.append([file])
    return [night for chain in chains for night in _cut_at_noon(chain)]


def _series(file: NightFile, *, with_numbers: bool) -> tuple[str, ...]:
    """What the files of one recorder share."""
    rest = name_without_time(file.path)
    rest = rest if with_numbers else re.sub(r"\d+", "", rest)
    return str(PurePosixPath(file.name).parent), rest, file.path.suffix.lower()


def _by_times(files: list[NightFile], zone: tzinfo | None) -> list[list[NightFile]]:
    nights = [[file] for file in files if not file.duration_s]
    counts = Counter(_series(file, with_numbers=True) for file in files)
    groups: dict[tuple[bool, bool, tuple[str, ...]], list[NightFile]] = defaultdict(list)
    for file in sorted((file for file in files if file.duration_s), key=_by_number):
        is_named_alike = counts[_series(file, with_numbers=True)] > 1
        is_dated = bool(file.start and file.start.is_dated)
        groups[is_named_alike, is_dated, _series(file, with_numbers=is_named_alike)].append(file)
    for (is_named_alike, is_dated, _), group in groups.items():
        dated = group if is_dated else _dated_by_saving(group, zone)
        if not (dated[0].start and dated[0].start.is_dated):
            nights += [[file] for file in group]
        else:
            # Another number may mean another sleeper, so such files must follow at once.
            nights += _chains(dated, LONGEST_GAP_S if is_named_alike else MINUTES_TOLERANCE_S)
    return sorted(nights, key=lambda night: night[0].path)


def _on_request(files: list[NightFile]) -> list[NightFile]:
    readable = [file for file in files if file.duration_s]
    if all(file.start and file.start.is_dated for file in readable):
        ordered = sorted(_with_tolerance(readable), key=lambda f: (f.start_s, _by_number(f)))
        if ordered and ordered[-1].start_s - ordered[0].start_s > 7 * DAY_S:
            raise UserError(
                f"{ordered[0].path} and {ordered[-1].path} began over a week apart, so they are "
                "not one night. Leave out join=true, or give a folder with one night's files."
            )
        return ordered + [file for file in files if not file.duration_s]
    first, *later = sorted(files, key=_by_number)
    return [first, *(replace(file, start=None) for file in later)]


def plan_nights(
    recordings: Mapping[str, Path], join: bool | None = None, zone: tzinfo | None = None
) -> list[list[NightFile]]:
    """Sort recordings into nights, each with its files in order.

    Args:
        recordings: The files, by the names that the results call them.
        join: True makes them all one night, and False each its own. By default files are joined
            where their times show that one recorder split a night.
        zone: That of clock times which state none; by default this computer's.
    """
    files = [_examined(name, path, zone) for name, path in recordings.items()]
    if join is None and len(files) > 1:
        return _by_times(files, zone)
    return [_on_request(files)] if join and files else [[file] for file in files]


def starting_at(files: list[NightFile], stated: str, zone: tzinfo | None = None) -> list[NightFile]:
    """The night moved to a start that the user gave. Its gaps stay as they were.

    Args:
        files: The night's files, in order.
        stated: A clock time, with or without a date and a zone.
        zone: That of the time, if it states none.
    """
    first = files[0]
    moment = recording_start(first.path, stated)
    assert moment
    start = _start_of(moment, zone)
    if not start.is_dated and first.start and first.start.is_dated:
        same_day = Start(datetime.combine(first.start.time.date(), start.time.timetz()))
        days = round((first.start_s - same_day.time.timestamp()) / DAY_S)
        start = Start(same_day.time + timedelta(days=days))
    later = [
        replace(
            file, start=file.start and first.start and start.after(file.start_s - first.start_s)
        )
        for file in files[1:]
    ]
    return [replace(first, start=start), *later]
