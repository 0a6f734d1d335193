"""Dates and clock times, and where they fall in a recording: across midnight and time zones."""

import math
import re
from array import array
from datetime import datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from snoreml.common.dates import (
    DAY_S,
    midnights_s,
    settle_dates,
    times_in_name,
    usual_midnights_s,
)
from snoreml.common.errors import UserError
from snoreml.common.remarks import warn

Doubles = NDArray[np.float64]

_EPOCH = datetime(1970, 1, 1)
# Zones change their offset on a quarter of an hour.
_ZONE_STEP_S = 900

_OFFSET = r"(?:utc|gmt|z)?\s?(?:(?P<sign>[-+])(?P<zone_h>[01]?\d):?(?P<zone_m>[0-5]\d)?)?"
_AFTERNOON = r"p\.?\s?m|nachm|μ\.?μ"
_HALF = rf"(?P<half>a\.?\s?m|vorm|π\.?μ|{_AFTERNOON})\.?"
_MOMENT = re.compile(
    r"(?P<date>.*?)[t\s,_]*(?<![\d:])(?P<h>[0-2]?\d):(?P<m>[0-5]\d)"
    rf"(?::(?P<s>[0-5]\d)(?:[.,:](?P<fraction>\d+))?)?\s*(?:{_HALF}|uhr|h)?\s*(?P<zone>{_OFFSET})"
)
# Other ways to write a time of day, and how each is written with colons.
_OTHER_CLOCKS = (
    (re.compile(r"(?<![^\st])(\d\d?)\.(\d\d)\.(\d\d)(?=([.,]\d+)?\D*$)"), r"\1:\2:\3"),
    (re.compile(r"(\d) ?h ?(\d\d) ?m(?:in)? ?(\d\d(?:[.,]\d+)?) ?s?$"), r"\1:\2:\3"),
    (re.compile(r"(\d) ?h ?(\d\d)$"), r"\1:\2"),
    (re.compile(rf"(?<!\S)(\d\d?)(?:\.(?=\d\d))?(\d\d)?(?=\s?{_HALF}$)"), r"\1:\2"),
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


def _with_colons(text: str) -> str:
    for pattern, colons in _OTHER_CLOCKS:
        if pattern.search(text):
            return re.sub(r":(?!\d)", ":00", pattern.sub(colons, text, count=1))
    whole = (written for found, written in times_in_name(text.upper()) if found[0] == text.upper())
    return "" if re.fullmatch(r"[\d.]{10,13}|\d+\.\d+", text) else next(whole, "").casefold()


def split_moment(text: str) -> tuple[str, float, float] | None:
    """The date as written, the seconds since midnight, and the offset from UTC or NaN."""
    if len(text) >= 80:
        return None
    text = text.strip().casefold()
    found = _MOMENT.fullmatch(text if ":" in text else _with_colons(text))
    if not found or int(found["h"]) > (12 if found["half"] else 24):
        return None
    if found["date"] and not midnights_s(found["date"]):
        return None
    hour = int(found["h"])
    if found["half"]:
        hour = hour % 12 + 12 * bool(re.match(_AFTERNOON, found["half"]))
    time_s = (
        hour * 3600 + int(found["m"]) * 60 + float(f"{found['s'] or 0}.{found['fraction'] or 0}")
    )
    return found["date"], time_s, _stated_offset_s(found) if found["zone"].strip() else math.nan


def parse_moment(text: str, near: Moment | None = None) -> Moment | None:
    """A time of day with an optional date and zone; None if the text is not one.

    Args:
        text: Such as `2024-03-01 23:10:00.250+01:00`, `1. März 2024 23.10.00` or `11:10 PM`.
        near: A date that reads both day first and month first is taken as the one closer to
            this. Without a date here to go by, it is left out.
    """
    if not (parts := split_moment(text)):
        return None
    date, time_s, offset_s = parts
    near_s = near.wall_s if near and near.dated else None
    if not date or (near_s is None and len(usual_midnights_s(date)) > 1):
        return Moment(time_s, False, offset_s)
    return Moment(settle_dates([date], near_s)[0] + time_s, True, offset_s)


class MomentList:
    """Gathers one file's clock times, so that all its dates are read in the same order."""

    def __init__(self) -> None:
        self._dates = {"": 0}
        self._rows = array("d")

    def add(self, text: str) -> bool:
        """False, with nothing added, if the text is no clock time."""
        if parts := split_moment(text):
            date, time_s, offset_s = parts
            self._rows.extend((time_s, self._dates.setdefault(date, len(self._dates)), offset_s))
        return parts is not None

    def settled(self, near: Moment | None, order: str = "") -> Doubles:
        """A Moment in each row. `near` and `order` are as for `settle_dates`."""
        near_s = near.wall_s if near and near.dated else None
        days_s = np.array([0, *settle_dates(list(self._dates)[1:], near_s, order)])
        moments = np.array(self._rows).reshape(-1, 3)
        moments[:, 0] += days_s[moments[:, 1].astype(int)]
        moments[:, 1] = moments[:, 1] > 0
        return moments


def _time_in_name(file: Path) -> tuple[Moment | None, str]:
    for found, text in times_in_name(file.name):
        if (moment := parse_moment(text)) and moment.dated:
            return moment, found[0]
    return None, ""


def name_without_time(file: Path) -> str:
    """The stem of a file's name, without the time that `recording_start` reads from it."""
    return file.stem.replace(_time_in_name(file)[1], "", 1)


def recording_start(audio_file: Path, stated: str | None = None) -> Moment | None:
    """When a recording began, or None if nothing says.

    Args:
        audio_file: Its name may give the time, as in `2024-03-01_23-10-00.wav`,
            `1 Mar 2024 at 11.10 PM.m4a` or `1709334600.wav`. A date that reads two ways does not.
        stated: A clock time, which wins. Without a date it takes the day from the name's time.
    """
    named = _time_in_name(audio_file)[0]
    if not stated:
        return named
    start, parts = parse_moment(str(stated)), split_moment(str(stated))
    if start is None or parts is None or (parts[0] and not start.dated):
        raise UserError(
            f"{audio_file}: its start, '{stated}', is no clock time or has a date that reads "
            "two ways. Write it as 2024-03-01 23:10:00, with +01:00 after it to give a zone."
        )
    if start.dated or named is None:
        return start
    # Recorders name a file as it begins or as it ends, so the start is rather before than after.
    days = math.floor((named.wall_s - start.wall_s) / DAY_S + 0.25)
    return start._replace(wall_s=start.wall_s + days * DAY_S, dated=True)


def is_day_of(date: str, start: Moment, duration_s: float) -> bool:
    """Whether a date may name a dated recording: the evening before it, or a day that it ran."""
    first_s, last_s = start.wall_s - DAY_S / 2, start.wall_s + min(duration_s, 366 * DAY_S)
    return any(first_s - DAY_S < day_s <= last_s for day_s in midnights_s(date).values())


def _unwrapped_s(moments: Doubles) -> Doubles:
    """Times without a date follow on from the dated time before them, across midnight."""
    wall_s, dated = moments[:, 0], moments[:, 1] > 0
    if dated.all():
        return wall_s
    running_s = np.unwrap(wall_s % DAY_S, period=DAY_S)
    if not dated.any():
        return running_s
    anchors = np.maximum.accumulate(np.where(dated, np.arange(len(dated)), dated.argmax()))
    return np.asarray(running_s + (wall_s - running_s)[anchors])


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
    wall_s, offsets_s = _unwrapped_s(moments), moments[:, 2]
    dated, stated = bool(moments[:, 1].any()), np.isfinite(offsets_s)
    if zone is None and not stated.any() and abs(start.utc_offset_s) > 0:
        zone = timezone(timedelta(seconds=start.utc_offset_s))
        warn(f"{source}: taking its times to be in {zone}, as the recording's. Or set `timezone`.")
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
