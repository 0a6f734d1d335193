"""The rpi files of knn, qda and ler. The listener's folder carries their feature code."""

from pathlib import Path

import numpy as np

from snoreml.export.onnx.builder import with_notes
from snoreml.export.onnx.classical_graphs import episode_graph, low_energy_graph
from snoreml.export.onnx.host import ONNX_FILE, USAGE
from snoreml.export.target import Samples, TargetReport, largest_difference, weight_notes
from snoreml.models.episodic import NO_EPISODE_SCALE, EpisodeDetector
from snoreml.models.ler import LowEnergyDetector
from snoreml.runtime.description import MOTION_RATE_HZ, Floats, Scorer
from snoreml.runtime.episodes.scorer import EpisodeScorer
from snoreml.runtime.episodes.table import NAMES
from snoreml.runtime.graphs import OnnxScorer

ClassicalDetector = EpisodeDetector | LowEnergyDetector

EPISODE_USAGE = """\
## ONNX

`model.onnx` is the classifier alone. It takes `features`, float32 `[batch, 16]`, a row a window,
and returns `scores`, `[batch, 2]`: other, snore. The rows come from the code in
`listener/snoreml/runtime/episodes/`, which needs only NumPy. `snoreml detect` uses its own copy of
that code, and never runs a bundle's.

| Column | Holds |
|---|---|
| 0 to 12 | The paper's 13 features of the episode. This model uses: {used} |
| 13, 14 | The motion's magnitude and its binarisation, or NaN without a sensor |
| 15 | 1 if the window's middle holds an episode. If 0, the score is multiplied by {scale} |

In this folder:

```python
import json
import sys
from pathlib import Path

import numpy as np
import onnxruntime

sys.path.insert(0, "listener")
from snoreml.runtime.description import Description
from snoreml.runtime.episodes.table import EpisodeTable

manifest = Path("manifest.json")
table = EpisodeTable(Description.from_json(json.loads(manifest.read_bytes()), manifest))
audio = np.zeros(10 * {sample_rate}, np.float32)  # mono, in ±1, at {sample_rate} Hz
session = onnxruntime.InferenceSession("model.onnx")
print(session.run(None, {{"features": table.rows(audio)}})[0][:, 1])
```
"""


def _trial_motion(detector: EpisodeDetector, sample_count: int) -> Floats:
    """Generated motion on the scale of the fitted episodes', with a gap in its last quarter."""
    seconds = sample_count // detector.description.sample_rate + 1
    typical = detector.fitted["mean"][-1] + detector.fitted["std"][-1]
    levels = np.random.default_rng(0).exponential(size=seconds)
    motion = np.stack([typical * levels, levels > 2], 1).astype(np.float32)
    motion[-(seconds // 4) :] = np.nan
    return np.repeat(motion, MOTION_RATE_HZ, 0)


def _episode_usage(detector: EpisodeDetector) -> str:
    names = [*NAMES[detector.table.kind], "the motion's magnitude", "the binarised motion"]
    used = "; ".join(f"{names[column]} ({column})" for column in detector.fitted["columns"])
    rate = detector.description.sample_rate
    return EPISODE_USAGE.format(used=used, scale=NO_EPISODE_SCALE, sample_rate=rate)


def export_classical(detector: ClassicalDetector, folder: Path, samples: Samples) -> TargetReport:
    description, path, audio = detector.description, folder / ONNX_FILE, samples.recording
    exported: Scorer
    motion = None
    if isinstance(detector, EpisodeDetector):
        path.write_bytes(with_notes(episode_graph(detector), weight_notes(detector)))
        exported, role, usage = (
            EpisodeScorer(description, path),
            "classifier",
            _episode_usage(detector),
        )
        motion = _trial_motion(detector, len(audio)) if description.uses_motion else None
    else:
        path.write_bytes(with_notes(low_energy_graph(detector), weight_notes(detector)))
        exported, role = OnnxScorer(description, path), "onnx"
        usage = USAGE.format(**description.to_json())
    scores, expected = exported.score(audio, motion), detector.score(audio, motion)
    difference = largest_difference(ONNX_FILE, scores, expected)
    return {
        "verification": {"onnx_max_difference": difference},
        "usage": usage,
        "summary": [f"{ONNX_FILE} in ONNX Runtime is within {difference:.1e} of the fitted model"],
        "measurements": {"onnx_bytes": path.stat().st_size},
        "graphs": {role: ONNX_FILE},
    }
