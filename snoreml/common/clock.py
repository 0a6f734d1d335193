"""Dates and clock times, and where they fall in a recording: across midnight and time zones."""

import math
import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from snoreml.common.errors import UserError

Doubles = NDArray[np.float64]

DAY_S = 86_400
_EPOCH = datetime(1970, 1, 1)
_YEARS = range(1900, 2200)
# Zones change their offset on a quarter of an hour.
_ZONE_STEP_S = 900

_OFFSET = r"(?:utc|gmt|z)?\s?(?:(?P<sign>[-+])(?P<zone_h>[01]?\d):?(?P<zone_m>[0-5]\d)?)?"
_MOMENT = re.compile(
    r"(?P<date>.*?)[t\s,_]*(?<![\d:])(?P<h>[0-2]?\d):(?P<m>[0-5]\d)"
    r"(?::(?P<s>[0-5]\d)(?:[.,:](?P<fraction>\d+))?)?\s*(?:(?P<half>[ap])\.?m\.?)?\s*"
    rf"(?P<zone>{_OFFSET})"
)
_IN_NAME = re.compile(
    r"(?<!\d)(20\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:[-_T ]+|\sat\s)?"
    r"(\d\d)[-_.:h]?(\d\d)(?:[-_.:m]?(\d\d))?(?!\d)(Z\b)?"
)


class Moment(NamedTuple):
    # What the wall clock showed: seconds since 1970 if dated, else since midnight.
    wall_s: float
    dated: bool
    utc_offset_s: float = math.nan

    @classmethod
    def of(cls, when: datetime) -> "Moment":
        offset = when.utcoffset()
        wall_s = (when.replace(tzinfo=None) - _EPOCH).total_seconds()
        return cls(wall_s, True, math.nan if offset is None else offset.total_seconds())


def _stated_offset_s(found: re.Match[str]) -> int:
    size_s = int(found["zone_h"] or 0) * 3600 + int(found["zone_m"] or 0) * 60
    return -size_s if found["sign"] == "-" else size_s


def parse_zone(name: str | None) -> tzinfo | None:
    if not name:
        return None
    if found := re.fullmatch(_OFFSET, str(name).casefold()):
        return timezone(timedelta(seconds=_stated_offset_s(found)))
    try:
        return ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        raise UserError(
            f"Unknown time zone '{name}'. Name one as in Europe/Dublin, UTC or UTC+02:00."
        ) from None


@lru_cache(maxsize=256)
def _midnights_s(text: str) -> tuple[int, ...]:
    """Each day that a date can mean: two for 01/02/2024, none if it is no date."""
    from dateutil import parser

    if re.match(r"\d{4}", text):
        day_first = [False]
    else:
        day_first = [True] if re.match(r"\d+\.\d+\.", text) else [False, True]
    try:
        days = {parser.parse(text, dayfirst=f, default=datetime.min).date() for f in day_first}
    except (ValueError, ArithmeticError):
        return ()
    return tuple((day - date(1970, 1, 1)).days * DAY_S for day in days if day.year in _YEARS)


def parse_moment(text: str, near: Moment | None = None) -> Moment | None:
    """A time of day with an optional date and zone; None if the text is not one.

    A date that reads both day first and month first is taken as the one closer to `near`.
    Without a date there to go by, it is left out.
    """
    found = _MOMENT.fullmatch(text.strip().casefold()) if len(text) < 80 else None
    if not found or int(found["h"]) > (12 if found["half"] else 24):
        return None
    hour = int(found["h"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    time_s = (
        hour * 3600 + int(found["m"]) * 60 + float(f"{found['s'] or 0}.{found['fraction'] or 0}")
    )
    offset_s = _stated_offset_s(found) if found["zone"].strip() else math.nan
    if not found["date"]:
        return Moment(time_s, False, offset_s)
    if not (midnights_s := _midnights_s(found["date"])):
        return None
    if len(midnights_s) == 1:
        return Moment(midnights_s[0] + time_s, True, offset_s)
    if near is None or not near.dated:
        return Moment(time_s, False, offset_s)
    return Moment(min(midnights_s, key=lambda s: abs(s - near.wall_s)) + time_s, True, offset_s)


def recording_start(audio_file: Path, stated: str | None = None) -> Moment | None:
    """When a recording began: as stated, or from a name such as 2024-03-01_23-10-00.wav."""
    if stated:
        start = parse_moment(str(stated))
        if start is None or (not start.dated and not re.match(r"\s*\d\d?:", str(stated))):
            raise UserError(
                f"{audio_file}: its start, '{stated}', is no clock time or has a date that reads "
                "two ways. Write it as 2024-03-01 23:10:00, with +01:00 after it to give a zone."
            )
        return start
    if found := _IN_NAME.search(audio_file.name):
        year, month, day, hour, minute, second = (int(part or 0) for part in found.groups()[:6])
        try:
            zone = UTC if found[7] else None
            return Moment.of(datetime(year, month, day, hour, minute, second, tzinfo=zone))
        except ValueError:
            return None
    return None


def _zone_offsets_s(wall_s: Doubles, zone: tzinfo) -> Doubles:
    """In the hour that comes twice each autumn, times after the step back take the second."""
    steps, inverse = np.unique(wall_s // _ZONE_STEP_S, return_inverse=True)
    walls = [_EPOCH + timedelta(seconds=step * _ZONE_STEP_S) for step in steps]
    first, second = (
        np.array([Moment.of(w.replace(tzinfo=zone, fold=fold)).utc_offset_s for w in walls])[
            inverse
        ]
        for fold in (0, 1)
    )
    stepped_back = (np.diff(wall_s, prepend=wall_s[0]) < -_ZONE_STEP_S) & (first > second)
    return np.where(np.cumsum(stepped_back) > 0, second, first)


def seconds_into_recording(
    moments: Doubles,
    start: Moment,
    duration_s: float,
    *,
    source: Path,
    zone: tzinfo | None = None,
    start_zone: tzinfo | None = None,
) -> Doubles:
    """`moments` has a Moment in each row. A zone is that of the times which state none."""
    wall_s, offsets_s = moments[:, 0], moments[:, 2]
    dated = bool(moments[:, 1].all())
    if not dated:
        wall_s = np.unwrap(wall_s % DAY_S, period=DAY_S)
    stated = np.isfinite(offsets_s)
    unplaced = not stated.all() and zone is None
    start_unplaced = math.isnan(start.utc_offset_s) and start_zone is None
    if unplaced != start_unplaced or (unplaced and stated.any()):
        raise UserError(
            f"{source}: of its times and the recording's start, only some state a time zone. "
            "Set `timezone` to the zone of the others, as in Europe/Dublin or UTC+01:00."
        )
    if dated and not start.dated and np.ptp(wall_s) > DAY_S:
        raise UserError(f"{source}: it covers several days. Give the recording's start a date.")
    # The side that lacks a date starts on the other's, or on today.
    today_s = Moment.of(datetime.now()).wall_s
    midnight_s = (start.wall_s if start.dated else wall_s[0] if dated else today_s) // DAY_S * DAY_S

    def elapsed_s(days: int) -> Doubles:
        times_s = wall_s if dated else wall_s + midnight_s + days * DAY_S
        start_s = start.wall_s if start.dated else start.wall_s + midnight_s - dated * days * DAY_S
        start_offset_s = start.utc_offset_s
        if start_zone and math.isnan(start_offset_s):
            start_offset_s = _zone_offsets_s(np.array([start_s]), start_zone)[0]
        own_s = np.where(stated, offsets_s, _zone_offsets_s(times_s, zone) if zone else 0)
        return np.asarray(times_s - start_s - (own_s - np.nan_to_num(start_offset_s)))

    first_try_s = elapsed_s(0)
    days = round((duration_s - first_try_s.min() - first_try_s.max()) / 2 / DAY_S)
    return elapsed_s(days) if days and not (dated and start.dated) else first_try_s
