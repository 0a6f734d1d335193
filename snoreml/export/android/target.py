"""The Android target: a TFLite model with audio metadata, and an app that listens with it."""

from pathlib import Path

from snoreml.export.android.app import write_app
from snoreml.export.target import Samples, TargetReport, refuse_motion
from snoreml.export.tflite.metadata import LABELS_FILE
from snoreml.export.tflite.model import TFLITE_FILE, check_tflite, export_tflite
from snoreml.models.detector import Detector

# Where, in a bundle, the author of another app starts reading.
KOTLIN_FILE = "detector/src/main/kotlin/snoreml/detector/SnoreDetector.kt"

USAGE = """
Its weights are stored as {weights}, and it carries audio metadata and the labels.

## Android

This folder is also a Gradle project. Open it in Android Studio and press Run, for an app that
listens through the night and counts snores. It has no network permission, and stores no sound.

For an app of your own, copy `detector/`, which is plain Kotlin, and the two files in
`app/src/main/assets/`. Start from `{kotlin_file}`.

snoreml's tests compile `detector/`, and it gives Python's events from the same scores.
**The app has not been built with the Android SDK, and no phone was used.**

MediaPipe's `AudioClassifier` also loads `model.tflite` as it is. MediaPipe Tasks sends usage
metrics to Google. Give it one window every hop: its own tiling of a long clip misses many snores.
"""


def check_model(detector: Detector) -> None:
    refuse_motion(detector)
    check_tflite(detector)


def export_android(
    detector: Detector, folder: Path, samples: Samples, weights: str = "float32"
) -> TargetReport:
    """Write a verified model.tflite, its labels, and the app's Gradle project.

    Args:
        detector: The trained model.
        folder: The empty draft of the bundle.
        samples: The audio to verify with.
        weights: How the weights are stored: float32, float16 or int8.
    """
    description = detector.description
    report = export_tflite(detector, folder, samples, weights, with_metadata=True)
    write_app(folder, description, folder / TFLITE_FILE)
    (folder / LABELS_FILE).write_text("\n".join(description.labels) + "\n", "utf-8")
    report["usage"] += USAGE.format(weights=weights, kotlin_file=KOTLIN_FILE)
    report["options"] = {"weights": weights}
    return report
