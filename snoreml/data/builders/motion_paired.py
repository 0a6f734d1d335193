"""A dataset from labelled recordings and the sensor streams that ran beside them."""

from functools import partial
from pathlib import Path
from typing import Any

from snoreml.common.errors import UserError
from snoreml.common.paths import state_folder
from snoreml.common.remarks import listed, warn
from snoreml.data.builders.recording_files import Recording
from snoreml.data.builders.recordings import build_recordings
from snoreml.data.fingerprint import content_hash, digest_of
from snoreml.data.manifest import Manifest
from snoreml.data.motion import save_motion
from snoreml.runtime.motion.alignment import motion_for_audio
from snoreml.runtime.motion.stream import Columns

# Raise it when the features change, or how a file is read.
FEATURES_VERSION = 2


def _features_file(
    folder: Path,
    options: dict[str, Any],
    recording: Recording,
    duration_s: float,
    settings: dict[str, Any],
) -> str | None:
    if recording.motion is None:
        unread = listed([file.name for file in recording.unread])
        beside = f" Not read: {unread}." if unread else ""
        warn(f"{recording.audio}: no motion file found, so it is used without motion.{beside}")
        return None
    options = {**options, **settings, "duration_s": duration_s}
    # Names count too: they may give the start and the rate.
    names = recording.audio.name, recording.motion.name
    key = digest_of([FEATURES_VERSION, content_hash(recording.motion), names, options])
    path = folder / f"{key}.npy"
    if not path.is_file():
        save_motion(path, motion_for_audio(recording.motion, recording.audio, **options))
    return str(path)


def build_motion(
    path: str,
    *,
    offset_s: float | None = None,
    rate_hz: float | None = None,
    columns: Columns = None,
    sensor_timezone: str | None = None,
    encoding: str | None = None,
    name: str = "motion",
    features_folder: Path | None = None,
    sensor_times: str = "auto",
    sensor_time_column: str | int | None = None,
    sensor_date_column: str | int | None = None,
    sensor_time_unit: str | None = None,
    sensor_section: str | None = None,
    **recordings: Any,
) -> Manifest:
    """See conf/data/motion.yaml. The other arguments are those of `build_recordings`."""
    options = {
        "offset_s": offset_s,
        "rate_hz": rate_hz,
        "columns": columns,
        "sensor_timezone": sensor_timezone,
        "encoding": encoding,
        "sensor_times": sensor_times,
        "sensor_time_column": sensor_time_column,
        "sensor_date_column": sensor_date_column,
        "sensor_time_unit": sensor_time_unit,
        "sensor_section": sensor_section,
    }
    make = partial(_features_file, features_folder or state_folder("motion"), options)
    manifest = build_recordings(path, encoding=encoding, name=name, make_motion=make, **recordings)
    if not any(clip.motion for clip in manifest.clips):
        raise UserError(
            f"{path}: no motion files found. Name each after its recording (night.wav and "
            "night.motion.csv or night.edf), or set data.motion_file."
        )
    return manifest
