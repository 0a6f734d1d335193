"""The Android target: a TFLite model that MediaPipe's AudioClassifier loads as it is."""

from importlib.resources import files
from pathlib import Path
from string import Template

from snoreml.export.ir import fold_network
from snoreml.export.target import Samples, TargetReport, refuse_motion
from snoreml.export.tflite.metadata import LABELS_FILE
from snoreml.export.tflite.model import export_tflite
from snoreml.models.detector import Detector

KOTLIN_FILE = "SnoreDetector.kt"

USAGE = """
Its weights are stored as {weights}, and it carries audio metadata and the labels.

## Android

Put `model.tflite` in the app's `src/main/assets/`, and add the dependency
`com.google.mediapipe:tasks-audio`. MediaPipe's `AudioClassifier` resamples other rates by itself.
`SnoreDetector.kt` is a short example. **It was not compiled, and no phone was used.**
"""


def check_model(detector: Detector) -> None:
    refuse_motion(detector)
    fold_network(detector)


def export_android(
    detector: Detector, folder: Path, samples: Samples, weights: str = "float32"
) -> TargetReport:
    description = detector.description
    report = export_tflite(detector, folder, samples, weights, with_metadata=True)
    example = Template((files(__package__) / f"{KOTLIN_FILE}.in").read_text("utf-8"))
    (folder / KOTLIN_FILE).write_text(example.substitute(description.to_json()), "utf-8")
    (folder / LABELS_FILE).write_text("\n".join(description.labels) + "\n", "utf-8")
    report["usage"] += USAGE.format(weights=weights)
    report["options"] = {"weights": weights}
    return report
