"""Write model.tflite, and check it in LiteRT."""

from pathlib import Path

from snoreml.common.errors import unknown_choice
from snoreml.export.ir import fold_network
from snoreml.export.target import TOLERANCE, Samples, TargetReport, largest_difference, score_each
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


def export_tflite(
    detector: Detector,
    folder: Path,
    samples: Samples,
    weights: str = "float32",
    with_metadata: bool = False,
) -> TargetReport:
    if weights not in TOLERANCES:
        raise unknown_choice("target.weights", weights, TOLERANCES)
    description, path = detector.description, folder / TFLITE_FILE
    metadata = audio_metadata(description) if with_metadata else None
    path.write_bytes(tflite_graph(fold_network(detector), weights, metadata))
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
