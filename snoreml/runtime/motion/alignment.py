"""Align a radar or accelerometer file with a recording."""

import logging
import math
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from pathlib import Path

import numpy as np

from snoreml.common.clock import (
    DAY_S,
    Doubles,
    Moment,
    is_day_of,
    parse_zone,
    recording_start,
    seconds_into_recording,
)
from snoreml.common.dates import date_in_name, midnights_s
from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.remarks import warn
from snoreml.runtime.audio.io import duration_s as stated_duration_s
from snoreml.runtime.audio.io import stream_audio
from snoreml.runtime.description import Floats
from snoreml.runtime.motion.edf import is_edf, read_edf_stream
from snoreml.runtime.motion.features import motion_features
from snoreml.runtime.motion.stream import Columns, SensorStream
from snoreml.runtime.motion.table import read_table_stream

log = logging.getLogger(__name__)

MIN_COVERAGE = 0.95
# Buffered loggers write samples a little out of order; a longer step back is the clock's.
MAX_STEP_BACK_S = 5.0
# A logger that counts from its own start writes its first sample within this time.
WARM_UP_S = 5.0
READINGS = ("auto", "elapsed", "uptime")


@dataclass(frozen=True)
class _Audio:
    file: Path
    start: Moment | None
    duration_s: float
    zone: tzinfo | None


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


def _is_audios_day(date: str, audio: _Audio) -> bool:
    if audio.start and audio.start.dated:
        return is_day_of(date, audio.start, audio.duration_s)
    # A name may give the morning on which the recording ended, or the evening before it began.
    is_after_midnight = audio.start is None or audio.start.wall_s < DAY_S / 2
    named_s = midnights_s(date_in_name(audio.file.name)).values()
    gaps_s = [own_s - day_s for own_s in midnights_s(date).values() for day_s in named_s]
    return not gaps_s or any(-DAY_S <= gap_s <= is_after_midnight * DAY_S for gap_s in gaps_s)


def _check_day(path: Path, stream: SensorStream, audio: _Audio, is_overruled: bool) -> None:
    """A date that the alignment itself did not use still has to be the audio's."""
    moments = np.empty((0, 2)) if stream.moments is None else stream.moments
    dated = moments[moments[:, 1] > 0]
    if len(dated) and audio.start and audio.start.dated and not is_overruled:
        return
    date = stream.date or ("" if _is_named_after(path, audio) else date_in_name(path.name))
    if len(dated):
        date = str(np.datetime64(int(dated[0][0] // DAY_S), "D"))
    if not date or _is_audios_day(date, audio):
        return
    problem = f"{path} is dated {date}, which is not the day of {audio.file}."
    if not is_overruled:
        raise UserError(
            f"{problem} Check that they are of the same night, and the audio's `start`. "
            "If only the sensor's clock is wrong, set `offset_s`."
        )
    warn(f"{problem} `offset_s` aligns them all the same, as for a sensor whose clock is wrong.")


def _is_named_after(path: Path, audio: _Audio) -> bool:
    return path.name.startswith(audio.file.stem)


def _from_own_zero(
    path: Path, stream: SensorStream, offset_s: float, duration_s: float, reading: str
) -> Doubles:
    """Times that begin well after zero count from the logger's start, or from switching it on."""
    first_s, last_s = stream.elapsed_s.min(), stream.elapsed_s.max()
    if reading == "auto" and first_s > WARM_UP_S:
        if stream.counts_uptime or first_s + offset_s >= duration_s:
            log.info("%s: its times begin at %g s, so they are read as uptime.", path, first_s)
            reading = "uptime"
        elif offset_s >= 0 and last_s + offset_s > duration_s + max(WARM_UP_S, first_s / 2):
            raise UserError(
                f"{path}: its times begin at {first_s:g} s. Set `sensor_times` to uptime if they "
                "count from when the device was switched on, or to elapsed if samples are missing."
            )
        else:
            warn(
                f"{path}: its times begin at {first_s:g} s, which is read as missing samples. Set "
                "`sensor_times` to elapsed if that is right, or to uptime if it is not."
            )
    return stream.elapsed_s + offset_s - (first_s if reading == "uptime" else 0)


def _on_clock(path: Path, moments: Doubles, audio: _Audio, zone: tzinfo | None) -> Doubles:
    if audio.start is None:
        raise UserError(
            f"{path} has clock times, but {audio.file} does not say when it began. "
            "Set `start` (as in 2024-03-01 23:10:00), put that time in the audio file's name, "
            "or set `offset_s` to how long after the audio the sensor began."
        )
    return seconds_into_recording(
        moments, audio.start, audio.duration_s, source=path, zone=zone, start_zone=audio.zone
    )


def _by_clock(
    path: Path, moments: Doubles, audio: _Audio, zone: tzinfo | None, offset_s: float | None
) -> Doubles:
    if offset_s is not None:
        return _on_clock(path, moments, replace(audio, start=Moment(*moments[0]), zone=zone), zone)
    times_s = _on_clock(path, moments, audio, zone)
    if not moments[:, 1].any() and np.ptp(times_s) > DAY_S:
        raise UserError(
            f"{path}: it covers several days, and its times have no dates. Name the column of "
            "dates in `sensor_date_column`, or keep one night in the file."
        )
    return times_s


def _unstated_offset_s(path: Path, audio: _Audio, zone: tzinfo | None) -> float:
    """From a time in the sensor file's name, unless it is only named after the audio."""
    named = None if _is_named_after(path, audio) else recording_start(path)
    if named and audio.start:
        log.info("%s: it has no clock times, so it starts at the time in its name.", path)
        return float(_on_clock(path, np.array([named], np.float64), audio, zone)[0])
    warn(
        f"{path}: it has no clock times, so it is taken to start with the audio. "
        "Set `offset_s` (0 if that is right)."
    )
    return 0.0


def _times_s(
    path: Path,
    stream: SensorStream,
    audio: _Audio,
    zone: tzinfo | None,
    offset_s: float | None,
    reading: str,
) -> Doubles:
    """Each sample's time in the audio."""
    does_without = stream.has_spare_clock and (offset_s is not None or audio.start is None)
    if stream.moments is None or does_without:
        offset_s = _unstated_offset_s(path, audio, zone) if offset_s is None else offset_s
        return _from_own_zero(path, stream, offset_s, audio.duration_s, reading)
    times_s = stream.elapsed_s + _by_clock(path, stream.moments, audio, zone, offset_s)
    return times_s if offset_s is None else times_s + offset_s - times_s.min()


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
    sensor_times: str = "auto",
    sensor_time_column: str | int | None = None,
    sensor_date_column: str | int | None = None,
    sensor_time_unit: str | None = None,
    sensor_section: str | None = None,
) -> Floats:
    """The `motion` of `Scorer.score` for a whole recording.

    Args:
        motion_file: The sensor's table, workbook, AWD, EDF or BDF file.
        audio_file: The recording.
        start: The clock time at which the audio begins; by default from its file name.
        offset_s: How long after the audio the sensor began. It replaces alignment by the clock.
        rate_hz: Samples a second, for a table without times.
        columns: One to three columns or channels; by default found by name.
        timezone: The zone of clock times that state none.
        sensor_timezone: That of the sensor's clock, where it differs.
        encoding: The code page of text that is not Unicode.
        duration_s: The audio's length, if it is known.
        sensor_times: Whether times that begin well after zero are `elapsed` or `uptime`.
        sensor_time_column: The heading or number of the column of times, or `none`.
        sensor_date_column: The same for the column of dates.
        sensor_time_unit: The unit of the times, in place of what their heading says.
        sensor_section: The sheet, section or sensor to read, where the file has several.
    """
    _check_numbers(offset_s, rate_hz)
    if sensor_times not in READINGS:
        raise unknown_choice("sensor_times", sensor_times, READINGS)
    audio_zone, sensor_zone = parse_zone(timezone), parse_zone(sensor_timezone or timezone)
    audio_start = recording_start(audio_file, start)
    if is_edf(motion_file):
        stream = read_edf_stream(motion_file, columns)
    else:
        stream = read_table_stream(
            motion_file,
            columns,
            rate_hz,
            audio_start,
            encoding,
            time_column=sensor_time_column,
            date_column=sensor_date_column,
            time_unit=sensor_time_unit,
            section=sensor_section,
        )
    axes = _without_dead_axes(motion_file, stream)
    duration_s = audio_length_s(audio_file) if duration_s is None else duration_s
    audio = _Audio(audio_file, audio_start, duration_s, audio_zone)
    times_s = _times_s(motion_file, stream, audio, sensor_zone, offset_s, sensor_times)
    _check_day(motion_file, stream, audio, offset_s is not None)
    times_s, axes = _in_order(motion_file, times_s, axes)
    motion = motion_features(times_s, axes, duration_s, centred=stream.centred)
    _check_coverage(motion, times_s, motion_file, audio_file, duration_s)
    return motion
