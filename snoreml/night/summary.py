"""The summary.json of `detect`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from snoreml.night.detection import Detection
from snoreml.night.figures import by_file
from snoreml.runtime.description import Description
from snoreml.runtime.recording import Recording, share_of
from snoreml.runtime.spans import Span

FORMAT_VERSION = 1
_SETTINGS = (
    *("model", "sample_rate", "window_samples", "hop_samples", "threshold"),
    *("focus_samples", "reach_samples", "min_event_windows"),
)


def _totals(recordings: Sequence[Recording], windows: int) -> dict[str, Any]:
    heard_s = sum(recording.heard_s for recording in recordings)
    sound_s = sum(recording.snoring_s for recording in recordings)
    periods_s = sum(recording.periods_s for recording in recordings)
    snores = sum(len(recording.snores) for recording in recordings)
    return {
        "duration_s": round(sum(part.duration_s for one in recordings for part in one.files), 6),
        "heard_s": round(heard_s, 6),
        "windows": windows,
        "snores": snores,
        "snore_sound_s": round(sound_s, 3),
        "snore_sound_share": round(share_of(sound_s, heard_s), 6),
        "snoring_periods_s": round(periods_s, 3),
        "snoring_periods_share": round(share_of(periods_s, heard_s), 6),
        # The snore sound's first names.
        "snoring_s": round(sound_s, 3),
        "snoring_share": round(share_of(sound_s, heard_s), 6),
        "snores_per_hour": round(3600 * snores / heard_s, 2) if heard_s else 0.0,
        "episodes": sum(len(recording.episodes) for recording in recordings),
    }


def _spans(spans: Sequence[Span]) -> list[dict[str, float]]:
    return [{"start_s": round(start_s, 3), "end_s": round(end_s, 3)} for start_s, end_s in spans]


def _figures(recording: Recording, windows: int) -> dict[str, Any]:
    return {
        "start": recording.start and recording.start.isoformat(),
        **_totals([recording], windows),
        "gaps": _spans(recording.gaps),
        "unheard": _spans(recording.unheard),
        "warnings": [asdict(concern) for concern in recording.concerns],
    }


def _files(detection: Detection) -> list[dict[str, Any]]:
    counts = detection.file_windows or [detection.window_count]
    return [
        {"file": one.name, "path": str(one.path.absolute()), "channel": one.channel}
        | _figures(one, count)
        for one, count in zip(by_file(detection.recording), counts, strict=True)
    ]


def _night(detection: Detection) -> dict[str, Any]:
    night = detection.recording
    return {
        "name": night.name,
        "files": [{"file": part.name, "offset_s": round(part.offset_s, 6)} for part in night.files],
        "span_s": round(night.duration_s, 6),
        **_figures(night, detection.window_count),
    }


def summary(
    run_name: str,
    description: Description,
    detections: Sequence[Detection],
    unreadable: Mapping[str, str],
    run_reference: str | None = None,
) -> dict[str, Any]:
    """The content of summary.json.

    Args:
        run_name: What people call the model.
        description: The model's, with the threshold that was used.
        detections: One a night.
        unreadable: The reason for each file that was skipped.
        run_reference: What `run=` takes to open the model again from any folder.
    """
    nights = [detection.recording for detection in detections]
    return {
        "format_version": FORMAT_VERSION,
        "run": run_name,
        "run_reference": run_reference,
        **{name: getattr(description, name) for name in _SETTINGS},
        **_totals(nights, sum(detection.window_count for detection in detections)),
        "warnings": [
            f"{one.name}: {concern.message}" for one in nights for concern in one.concerns
        ],
        "nights": [_night(detection) for detection in detections],
        "files": [file for detection in detections for file in _files(detection)],
        "unreadable": [{"file": name, "error": error} for name, error in unreadable.items()],
    }
