"""Write model.tflite, and check it in LiteRT."""

from pathlib import Path

from snoreml.common.errors import unknown_choice
from snoreml.export.network import exportable_network
from snoreml.export.onnx.traced import Traced
from snoreml.export.target import (
    TOLERANCE,
    Samples,
    TargetReport,
    UnsupportedModelError,
    largest_difference,
    score_each,
    weight_notes,
)
from snoreml.export.tflite.converter import ConversionError, missing_operators
from snoreml.export.tflite.graph import tflite_graph
from snoreml.export.tflite.metadata import append_labels, audio_metadata
from snoreml.models.detector import Detector
from snoreml.runtime.graphs import TfliteScorer

TFLITE_FILE = "model.tflite"
# How far any one score may move, by the type that the weights are stored in.
TOLERANCES = {"float32": TOLERANCE, "float16": 0.01, "int8": 0.1}

USAGE = """\
## TFLite

`model.tflite` takes float32 `[1, {window_samples}]`: mono samples in ±1 at {sample_rate} Hz. It
returns `[1, 2]`: other, snore. The features are inside, and it uses built-in operators only.
"""


def check_tflite(detector: Detector) -> None:
    """Raise UnsupportedModelError unless `export_tflite` takes this kind of model.

    Args:
        detector: Trained or not.
    """
    first = exportable_network(detector).layers[0]
    if isinstance(first, Traced) and (missing := missing_operators(first.model)):
        raise UnsupportedModelError(f"its {', '.join(missing)} cannot be converted to TFLite")


def export_tflite(
    detector: Detector,
    folder: Path,
    samples: Samples,
    weights: str = "float32",
    with_metadata: bool = False,
) -> TargetReport:
    """Write model.tflite and check it. Raises UnsupportedModelError where there can be none.

    Args:
        detector: A network.
        folder: Where it goes.
        samples: The audio to check it on.
        weights: The type that they are stored in: float32, float16 or int8.
        with_metadata: Whether to add the audio metadata and labels that MediaPipe needs.
    """
    if weights not in TOLERANCES:
        raise unknown_choice("target.weights", weights, TOLERANCES)
    description, path = detector.description, folder / TFLITE_FILE
    check_tflite(detector)
    notes = weight_notes(detector)
    metadata = audio_metadata(description, notes.get("terms", "")) if with_metadata else None
    try:
        path.write_bytes(tflite_graph(exportable_network(detector), weights, metadata, notes))
    except ConversionError as error:
        raise UnsupportedModelError(f"TensorFlow's converter refused it ({error})") from error
    if with_metadata:
        append_labels(path, description)
    scores = score_each(TfliteScorer(description, path), samples.verification)
    expected = score_each(detector, samples.verification)
    what = f"{TFLITE_FILE} with {weights} weights"
    difference = largest_difference(what, scores, expected, TOLERANCES[weights])
    return {
        "verification": {"tflite_max_difference": difference},
        "usage": USAGE.format(**description.to_json()),
        "summary": [f"{TFLITE_FILE} in LiteRT is within {difference:.1e} of PyTorch"],
        "measurements": {"tflite_bytes": path.stat().st_size},
        "graphs": {"tflite": TFLITE_FILE},
    }
