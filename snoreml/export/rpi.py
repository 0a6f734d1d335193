"""The Raspberry Pi target: ONNX and TFLite graphs, and the listener."""

from pathlib import Path

from snoreml.export.classical import ClassicalDetector, export_classical
from snoreml.export.network import exportable_network
from snoreml.export.onnx.host import export_host
from snoreml.export.target import Samples, TargetReport, UnsupportedModelError
from snoreml.export.tflite.model import export_tflite
from snoreml.models.detector import Detector
from snoreml.runtime.listener.standalone import add_listener

LISTENER_USAGE = """\
## Listener

Copy this folder to the Pi, and in it:

```sh
sudo apt install libportaudio2
python3 -m venv .venv && .venv/bin/pip install -r requirements.txt
.venv/bin/python listen.py
```

`listen.py --help` lists its options. To start it at boot, follow `snoreml-listener.service`.
For the Bluetooth gadget, also run `.venv/bin/pip install 'bleak>=3.1'`.

"""
MOTION_USAGE = """\
## Motion

The graphs and the listener score the sound alone. `snoreml detect run=FOLDER motion=FILE` also
weighs each score by the sensor's motion, with the weights in `weights.npz`.

"""


def check_model(detector: Detector) -> None:
    if not isinstance(detector, ClassicalDetector):
        exportable_network(detector)


def _export_network(detector: Detector, folder: Path, samples: Samples) -> TargetReport:
    onnx = export_host(detector, folder, samples)
    try:
        tflite = export_tflite(detector, folder, samples)
    except UnsupportedModelError as error:
        onnx["summary"].append(f"There is no model.tflite, which the Pi can do without: {error}")
        return onnx
    return {
        "verification": onnx["verification"] | tflite["verification"],
        "usage": f"{onnx['usage']}\n{tflite['usage']}",
        "summary": onnx["summary"] + tflite["summary"],
        "measurements": onnx["measurements"] | tflite["measurements"],
        "graphs": onnx["graphs"] | tflite["graphs"],
    }


def export_rpi(detector: Detector, folder: Path, samples: Samples) -> TargetReport:
    if isinstance(detector, ClassicalDetector):
        report = export_classical(detector, folder, samples)
    else:
        report = _export_network(detector, folder, samples)
        report["usage"] = MOTION_USAGE * detector.description.uses_motion + report["usage"]
    add_listener(folder)
    report["usage"] = LISTENER_USAGE + report["usage"]
    return report
