"""The summary.json of `detect`."""

from collections.abc import Mapping, Sequence
from typing import Any

from snoreml.night.detection import Detection
from snoreml.runtime.description import Description

FORMAT_VERSION = 1


def _totals(detections: Sequence[Detection]) -> dict[str, Any]:
    recordings = [detection.recording for detection in detections]
    duration_s = sum(recording.duration_s for recording in recordings)
    snoring_s = sum(recording.snoring_s for recording in recordings)
    snores = sum(len(recording.snores) for recording in recordings)
    return {
        "duration_s": round(duration_s, 6),
        "windows": sum(detection.window_count for detection in detections),
        "snores": snores,
        "snoring_s": round(snoring_s, 3),
        "snoring_share": round(snoring_s / duration_s, 6) if duration_s else 0.0,
        "snores_per_hour": round(3600 * snores / duration_s, 2) if duration_s else 0.0,
        "episodes": sum(len(recording.episodes) for recording in recordings),
    }


def summary(
    run_name: str,
    description: Description,
    detections: Sequence[Detection],
    unreadable: Mapping[str, str],
) -> dict[str, Any]:
    """`unreadable` maps each skipped file to the reason."""
    settings = ("model", "sample_rate", "window_samples", "hop_samples", "threshold")
    return {
        "format_version": FORMAT_VERSION,
        "run": run_name,
        **{name: getattr(description, name) for name in settings},
        **_totals(detections),
        "files": [{"file": one.recording.name, **_totals([one])} for one in detections],
        "unreadable": [{"file": name, "error": error} for name, error in unreadable.items()],
    }
