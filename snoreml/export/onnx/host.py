"""The ONNX graphs that `detect` runs. On their own they make a slim bundle for a computer."""

from pathlib import Path

import numpy as np

from snoreml.export.network import exportable_network
from snoreml.export.onnx.builder import with_notes
from snoreml.export.onnx.graph import can_share_work, stream_graph, window_graph
from snoreml.export.target import (
    Samples,
    TargetReport,
    largest_difference,
    score_each,
    weight_notes,
)
from snoreml.models.detector import Detector
from snoreml.runtime.graphs import OnnxScorer, StreamScorer

ONNX_FILE = "model.onnx"
STREAM_FILE = "stream.onnx"
STREAM_CHECK_WINDOWS = 256

USAGE = """\
## ONNX

`model.onnx` takes `waveform`, float32 `[batch, {window_samples}]`: mono samples in ±1 at
{sample_rate} Hz. It returns `scores`, `[batch, 2]`: other, snore. The features are inside.

```python
import numpy as np
import onnxruntime

session = onnxruntime.InferenceSession("model.onnx")
waveform = np.zeros((1, {window_samples}), np.float32)
print(session.run(None, {{"waveform": waveform}})[0][:, 1])
```
"""
STREAM_USAGE = """
`stream.onnx` takes a stretch of audio, `[1, {window_samples} + n × {hop_samples}]`, and returns the
same scores for its `n + 1` windows. It is faster, since they share their work.
"""


def export_host(detector: Detector, folder: Path, samples: Samples) -> TargetReport:
    """Write model.onnx, and stream.onnx where windows can share work, and check them.

    Args:
        detector: A network.
        folder: Where they go.
        samples: The audio to check them on.
    """
    network, description = exportable_network(detector), detector.description
    notes = weight_notes(detector)
    (folder / ONNX_FILE).write_bytes(with_notes(window_graph(network), notes))
    windowed = OnnxScorer(description, folder / ONNX_FILE)
    expected = score_each(detector, samples.verification)
    difference = largest_difference(ONNX_FILE, score_each(windowed, samples.verification), expected)
    report: TargetReport = {
        "verification": {"onnx_max_difference": difference},
        "usage": USAGE.format(**description.to_json()),
        "summary": [f"{ONNX_FILE} in ONNX Runtime is within {difference:.1e} of PyTorch"],
        "measurements": {"onnx_bytes": (folder / ONNX_FILE).stat().st_size},
        "graphs": {"onnx": ONNX_FILE},
    }
    if can_share_work(network):
        (folder / STREAM_FILE).write_bytes(with_notes(stream_graph(network), notes))
        # The end holds the silent, quiet and full-scale windows.
        audio = samples.recording[-STREAM_CHECK_WINDOWS * description.hop_samples :]
        audio = np.concatenate([samples.verification[0], audio])
        streamed = StreamScorer(description, folder / STREAM_FILE).score(audio)
        difference = largest_difference(STREAM_FILE, streamed, windowed.score(audio))
        report["verification"]["stream_max_difference"] = difference
        report["usage"] += STREAM_USAGE.format(**description.to_json())
        report["summary"].append(f"{STREAM_FILE} is within {difference:.1e} of {ONNX_FILE}")
        report["graphs"]["stream"] = STREAM_FILE
    return report
