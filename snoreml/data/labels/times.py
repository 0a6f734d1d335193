"""Decide whether a file's times count from the start of the recording or are clock times."""

from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np

from snoreml.common.clock import DAY_S, Moment, parse_moment, seconds_into_recording
from snoreml.common.errors import UserError, unknown_choice
from snoreml.data.labels.tables import Mark

READINGS = ("auto", "elapsed", "clock")

Spans = list[tuple[float, float]]


def _elapsed_span(mark: Mark) -> tuple[float, float] | None:
    if mark.start_s is None:
        return None
    end_s = mark.end_s if mark.length_s is None else mark.start_s + mark.length_s
    return None if end_s is None else (mark.start_s, end_s)


def _clock_span(mark: Mark, near: Moment | None) -> tuple[Moment, float] | None:
    """When the label starts, and its length."""
    start, end = parse_moment(mark.start_text, near), parse_moment(mark.end_text, near)
    if start and mark.length_s is not None:
        return start, mark.length_s
    if not start or not end:
        return None
    length_s = end.wall_s - start.wall_s - np.nan_to_num(end.utc_offset_s - start.utc_offset_s)
    if not (start.dated and end.dated):
        length_s = (length_s + DAY_S / 2) % DAY_S - DAY_S / 2
    return start, float(length_s)


def _misfits(spans: Spans, duration_s: float) -> int:
    return sum(not 0 <= start_s < duration_s or end_s < start_s for start_s, end_s in spans)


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
    as_elapsed = [_elapsed_span(mark) for mark in marks]
    elapsed = [span for span in as_elapsed if span]
    can_be_elapsed = times != "clock" and len(elapsed) == len(marks)
    if not marks or (can_be_elapsed and (times == "elapsed" or start is None)):
        return elapsed
    as_clock = [_clock_span(mark, start) for mark in marks]
    stamps = [span for span in as_clock if span]
    if times == "elapsed" or len(stamps) < len(marks):
        if can_be_elapsed:
            return elapsed
        odd = marks[as_elapsed.index(None) if times == "elapsed" else as_clock.index(None)]
        raise UserError(
            f"{path}, line {odd.line}: '{odd.start_text}' to '{odd.end_text}' is not of one kind "
            "with the other times, or with `times`. Write all as clock times, or none."
        )
    if start is None:
        raise UserError(
            f"{path}, line {marks[0].line}: '{marks[0].start_text}' is a clock time, but the "
            "recording does not say when it began. Set `start` (as in 2024-03-01 23:10:00), or "
            "put that time in the audio file's name."
        )
    moments = np.array([moment for moment, _ in stamps], np.float64)
    starts_s = seconds_into_recording(
        moments, start, min(duration_s, DAY_S), source=path, zone=zone, start_zone=zone
    )
    clock = [(s, s + length_s) for s, (_, length_s) in zip(starts_s.tolist(), stamps, strict=True)]
    if not can_be_elapsed:
        return clock
    if _misfits(clock, duration_s) == _misfits(elapsed, duration_s) == 0 and not np.allclose(
        clock, elapsed
    ):
        raise UserError(
            f"{path}, line {marks[0].line}: '{marks[0].start_text}' fits the recording both as a "
            "clock time and as time since its start. Set `times` to clock or elapsed."
        )
    return min(elapsed, clock, key=lambda spans: _misfits(spans, duration_s))
