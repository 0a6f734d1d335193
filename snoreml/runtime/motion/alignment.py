"""Align a radar or accelerometer file with a recording."""

import math
from datetime import timedelta
from pathlib import Path

import numpy as np

from snoreml.common.clock import (
    Doubles,
    Moment,
    parse_zone,
    recording_start,
    seconds_into_recording,
)
from snoreml.common.errors import UserError
from snoreml.common.remarks import warn
from snoreml.runtime.audio.io import duration_s as stated_duration_s
from snoreml.runtime.audio.io import stream_audio
from snoreml.runtime.description import Floats
from snoreml.runtime.motion.edf import is_edf, read_edf_stream
from snoreml.runtime.motion.features import motion_features
from snoreml.runtime.motion.stream import Columns, SensorStream
from snoreml.runtime.motion.table import read_table_stream

MIN_COVERAGE = 0.95
# Buffered loggers write samples a little out of order; a longer step back is the clock's.
MAX_STEP_BACK_S = 5.0


def audio_length_s(audio_file: Path) -> float:
    """Decodes the recording only if its header does not say."""
    rate = 8000
    return stated_duration_s(audio_file) or sum(map(len, stream_audio(audio_file, rate))) / rate


def _check_numbers(offset_s: object, rate_hz: object) -> None:
    if offset_s is not None and not (isinstance(offset_s, int | float) and math.isfinite(offset_s)):
        raise UserError(f"The motion's offset_s is {offset_s!r}. Give a number of seconds.")
    if rate_hz is not None and not (isinstance(rate_hz, int | float) and 0 < rate_hz < math.inf):
        raise UserError(f"The motion's rate_hz is {rate_hz!r}. Give a positive number.")


def _spread_ties(times_s: Doubles) -> Doubles:
    """Many loggers stamp only whole seconds: spread each second's samples over it."""
    ticks_s, firsts, counts = np.unique(times_s, return_index=True, return_counts=True)
    if len(ticks_s) == len(times_s):
        return times_s
    tick_s = np.median(np.diff(ticks_s)) if len(ticks_s) > 1 else 1.0
    slots = counts.copy()
    slots[[0, -1]] = np.maximum(slots[[0, -1]], np.median(counts))
    firsts[0] -= slots[0] - counts[0]  # the first second began before the logger did
    ranks = np.arange(len(times_s)) - np.repeat(firsts, counts)
    return np.asarray(times_s + tick_s * ranks / np.repeat(slots, counts))


def _in_order(path: Path, times_s: Doubles, axes: Doubles) -> tuple[Doubles, Doubles]:
    if len(times_s) > 1 and (np.diff(times_s) <= 0).all() and times_s[-1] < times_s[0]:
        times_s, axes = times_s[::-1], axes[::-1]
    steps_s = np.diff(times_s, prepend=times_s[0])
    if steps_s.min() < -MAX_STEP_BACK_S:
        raise UserError(
            f"{path}: time steps back by {-steps_s.min():g} s at sample {steps_s.argmin() + 1}. "
            "If the clocks changed that night, set `timezone`; otherwise sort or split the file."
        )
    times_s = _spread_ties(times_s[order := np.argsort(times_s, kind="stable")])
    return np.maximum.accumulate(times_s), axes[order]


def _check_coverage(
    motion: Floats, times_s: Doubles, motion_file: Path, audio_file: Path, duration_s: float
) -> None:
    coverage = np.isfinite(motion[:, 0]).mean() if len(motion) else 0
    if not coverage:
        if times_s[0] >= duration_s:
            how = f"it starts {_length(times_s[0] - duration_s)} after the audio ends"
        elif times_s[-1] <= 0:
            how = f"it ends {_length(-times_s[-1])} before the audio starts"
        else:
            how = "it has no values while the audio runs"
        raise UserError(
            f"{motion_file} does not overlap {audio_file}: {how}. Check that they are of the same "
            "night, and the `start`, `timezone` or `offset_s` that aligns them."
        )
    if coverage < MIN_COVERAGE:
        warn(f"{motion_file} covers {coverage:.0%} of {audio_file}. The rest has no motion data.")


def _length(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e11))))


def _without_dead_axes(path: Path, stream: SensorStream) -> Doubles:
    axes = stream.axes[:, np.isfinite(stream.axes).any(axis=0)]
    if not axes.size:
        raise UserError(f"{path}: its motion columns hold no values. Check the sensor's export.")
    if axes.shape != stream.axes.shape:
        warn(f"{path}: one of its axes holds no values. Using the others.")
    if (np.nanmin(axes, axis=0) == np.nanmax(axes, axis=0)).all():
        warn(f"{path}: its values never change. Check that the sensor was working.")
    return axes


def motion_for_audio(
    motion_file: Path,
    audio_file: Path,
    *,
    start: str | None = None,
    offset_s: float | None = None,
    rate_hz: float | None = None,
    columns: Columns = None,
    timezone: str | None = None,
    sensor_timezone: str | None = None,
    encoding: str | None = None,
    duration_s: float | None = None,
) -> Floats:
    """The `motion` of `Scorer.score` for a whole recording.

    The sensor's timestamps are set against `start`, the clock time at which the audio begins
    (by default from its file name). `offset_s` replaces both: it is how long after the audio the
    sensor began. `timezone` is that of clock times which state none.
    """
    _check_numbers(offset_s, rate_hz)
    audio_zone, sensor_zone = parse_zone(timezone), parse_zone(sensor_timezone or timezone)
    audio_start = recording_start(audio_file, start)
    if is_edf(motion_file):
        stream = read_edf_stream(motion_file, columns)
    else:
        stream = read_table_stream(motion_file, columns, rate_hz, audio_start, encoding)
    axes = _without_dead_axes(motion_file, stream)
    duration_s = audio_length_s(audio_file) if duration_s is None else duration_s
    if stream.moments is None:
        if offset_s is None:
            warn(
                f"{motion_file}: it has no clock times, so it is taken to start with the audio. "
                "Set `offset_s` (0 if that is right)."
            )
        times_s = stream.elapsed_s + (offset_s or 0)
    else:
        if offset_s is not None:
            audio_start, audio_zone = Moment(*stream.moments[0]), sensor_zone
        if audio_start is None:
            raise UserError(
                f"{motion_file} has clock times, but {audio_file} does not say when it began. "
                "Set `start` (as in 2024-03-01 23:10:00), put that time in the audio file's name, "
                "or set `offset_s` to how long after the audio the sensor began."
            )
        times_s = stream.elapsed_s + seconds_into_recording(
            stream.moments,
            audio_start,
            duration_s,
            source=motion_file,
            zone=sensor_zone,
            start_zone=audio_zone,
        )
        if offset_s is not None:
            times_s += offset_s - times_s.min()
    times_s, axes = _in_order(motion_file, times_s, axes)
    motion = motion_features(times_s, axes, duration_s, centred=stream.centred)
    _check_coverage(motion, times_s, motion_file, audio_file, duration_s)
    return motion
