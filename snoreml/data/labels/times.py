"""Decide whether a file's times count from the start of the recording or are clock times."""

from collections.abc import Sequence
from datetime import tzinfo
from itertools import pairwise
from pathlib import Path

import numpy as np

from snoreml.common.clock import (
    DAY_S,
    Doubles,
    Moment,
    MomentList,
    is_day_of,
    seconds_into_recording,
)
from snoreml.common.dates import settle_dates
from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.remarks import listed, warn
from snoreml.data.labels.marks import Mark

READINGS = ("auto", "elapsed", "clock")

Spans = list[tuple[float, float]]


def _elapsed_span(mark: Mark) -> tuple[float, float] | None:
    if mark.start_s is None:
        return None
    end_s = mark.end_s if mark.length_s is None else mark.start_s + mark.length_s
    return None if end_s is None else (mark.start_s, end_s)


def _clock_times(marks: Sequence[Mark], near: Moment | None) -> tuple[Doubles, Doubles] | Mark:
    """When each label starts, and its length; or the first label that has no clock times."""
    moments = MomentList()
    for mark in marks:
        end_text = mark.end_text if mark.length_s is None else mark.start_text
        if not (moments.add(mark.start_text) and moments.add(end_text)):
            return mark
    settled = moments.settled(near)
    starts, ends = settled[::2], settled[1::2]
    lengths_s = ends[:, 0] - starts[:, 0] - np.nan_to_num(ends[:, 2] - starts[:, 2])
    across_midnight_s = (lengths_s + DAY_S / 2) % DAY_S - DAY_S / 2
    lengths_s = np.where(starts[:, 1] * ends[:, 1], lengths_s, across_midnight_s)
    return starts, lengths_s + [mark.length_s or 0 for mark in marks]


def _misfits(spans: Spans, duration_s: float) -> int:
    return sum(not 0 <= start_s < duration_s or end_s < start_s for start_s, end_s in spans)


def _check_dates(
    path: Path, marks: Sequence[Mark], spans: Spans, start: Moment | None, duration_s: float
) -> None:
    """Beside times that count from the start, a date can only say which night is meant."""
    dated = sorted(
        (span[0], mark.date) for mark, span in zip(marks, spans, strict=True) if mark.date
    )
    dates = list(dict.fromkeys(date for _, date in dated))
    days_s = dict(zip(dates, settle_dates(dates, None), strict=True))
    is_one_night = all(0 <= days_s[b] - days_s[a] <= DAY_S for (_, a), (_, b) in pairwise(dated))
    is_this_night = not (start and start.dated) or all(
        is_day_of(date, start, duration_s) for date in dates
    )
    if not (is_one_night and is_this_night) or len(dates) > 2 + duration_s // DAY_S:
        raise UserError(
            f"{path}: its labels are dated {listed(dates)}, which is not this recording's night "
            "alone. Give each night its own label file, or set data.date_column=none."
        )


def _in_fitting_unit(path: Path, marks: Sequence[Mark], spans: Spans, duration_s: float) -> Spans:
    if not (marks[0].may_be_ms and _misfits(spans, duration_s)):
        return spans
    as_ms = [(start_s / 1000, end_s / 1000) for start_s, end_s in spans]
    if _misfits(as_ms, duration_s):
        return spans
    warn(
        f"{path}: its times fit the recording only as milliseconds, and were read so. "
        "Set data.time_unit=ms if that is right."
    )
    return as_ms


def _clock_spans(
    path: Path,
    starts: Doubles,
    lengths_s: Doubles,
    duration_s: float,
    start: Moment,
    zone: tzinfo | None,
) -> Spans:
    starts_s = seconds_into_recording(
        starts, start, min(duration_s, DAY_S), source=path, zone=zone, start_zone=zone
    )
    return list(zip(starts_s.tolist(), (starts_s + lengths_s).tolist(), strict=True))


def _better_fit(path: Path, first: Mark, elapsed: Spans, clock: Spans, duration_s: float) -> Spans:
    both_fit = _misfits(clock, duration_s) == _misfits(elapsed, duration_s) == 0
    if both_fit and not np.allclose(clock, elapsed):
        raise UserError(
            f"{path}, {first.where}: '{first.start_text}' fits the recording both as a "
            "clock time and as time since its start. Set `times` to clock or elapsed."
        )
    return min(elapsed, clock, key=lambda spans: _misfits(spans, duration_s))


def _as_clock(
    path: Path,
    marks: Sequence[Mark],
    elapsed: Spans | None,
    duration_s: float,
    start: Moment | None,
    zone: tzinfo | None,
) -> Spans:
    """`elapsed` is the other reading, if there is one, and is returned if it is the better."""
    found = _clock_times(marks, start)
    if isinstance(found, Mark):
        if elapsed:
            return elapsed
        raise _mixed(path, found)
    if start is None:
        raise UserError(
            f"{path}, {marks[0].where}: '{marks[0].start_text}' is a clock time, but the "
            "recording does not say when it began. Set `start` (as in 2024-03-01 23:10:00), or "
            "put that time in the audio file's name."
        )
    lacks_zone = zone is None and start.utc_offset_s == 0
    if elapsed and lacks_zone and not _misfits(elapsed, duration_s):
        return elapsed  # a name in Unix time gives no clock on the wall to compare with
    clock = _clock_spans(path, *found, duration_s, start, zone)
    return _better_fit(path, marks[0], elapsed, clock, duration_s) if elapsed else clock


def _mixed(path: Path, odd: Mark) -> UserError:
    return UserError(
        f"{path}, {odd.where}: '{odd.start_text}' to '{odd.end_text}' is not of one kind "
        "with the other times, or with `times`. Write all as clock times, or none."
    )


def spans_of(
    path: Path,
    marks: Sequence[Mark],
    times: str,
    duration_s: float,
    start: Moment | None,
    zone: tzinfo | None,
) -> Spans:
    """Seconds into a recording that began at `start`. In doubt, the reading that fits it wins."""
    if times not in READINGS:
        raise unknown_choice("times", times, READINGS)
    if not marks:
        return []
    as_elapsed = [_elapsed_span(mark) for mark in marks]
    elapsed = None if None in as_elapsed else [span for span in as_elapsed if span]
    if times == "elapsed" and not elapsed:
        raise _mixed(path, marks[as_elapsed.index(None)])
    if elapsed and start and (began := marks[0].study_start) and times != "elapsed":
        [(lead_s, _)] = _clock_spans(path, np.array([began]), np.zeros(1), 0, start, zone)
        return [(lead_s + start_s, lead_s + end_s) for start_s, end_s in elapsed]
    if elapsed and (times == "elapsed" or (times == "auto" and start is None)):
        spans = elapsed
    else:
        other = elapsed if times == "auto" or not marks[0].start_text else None
        spans = _as_clock(path, marks, other, duration_s, start, zone)
    if spans is not elapsed:
        return spans
    _check_dates(path, marks, spans, start, duration_s)
    return _in_fitting_unit(path, marks, spans, duration_s)
