"""The peer: Google's YAMNet, with its Snoring score taken as it is."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.common.errors import UserError
from snoreml.common.paths import is_offline, state_folder
from snoreml.models.detector import Arrays, Detector
from snoreml.runtime.description import Description, Floats
from snoreml.runtime.graphs import native_logs_hidden

URL = (
    "https://storage.googleapis.com/download.tensorflow.org/models/tflite/task_library/"
    "audio_classification/android/lite-model_yamnet_classification_tflite_1.tflite"
)
SHA256 = "10c95ea3eb9a7bb4cb8bddf6feb023250381008177ac162ce169694d05c317de"
SAMPLE_RATE = 16000
WINDOW_SAMPLES = 15600
CLASS_COUNT = 521
SNORING_CLASS = 38
FIX = f"Set SNOREML_YAMNET to a copy of {URL}"


def yamnet_file() -> Path:
    """The file that SNOREML_YAMNET names, or else Google's, downloaded once."""
    if named := os.environ.get("SNOREML_YAMNET"):
        path = Path(named).expanduser()
        if not path.is_file():
            raise UserError(f"{path}: no such file. {FIX}")
        return path
    path = state_folder("models") / "yamnet.tflite"
    if not path.is_file():
        if is_offline():
            raise UserError(f"{path}: missing, and SNOREML_OFFLINE forbids a download. {FIX}")
        from snoreml.data.fetch.download import download

        download(URL, path, sha256=SHA256)
    return path


class Yamnet(Detector):
    """Its checkpoint holds no weights: they stay in Google's file."""

    @cached_property
    def _interpreter(self) -> Any:
        from ai_edge_litert.interpreter import Interpreter

        path = yamnet_file()
        try:
            with native_logs_hidden():
                interpreter = Interpreter(model_path=str(path), num_threads=1)
                interpreter.allocate_tensors()
        except (ValueError, RuntimeError) as error:
            raise UserError(f"{path}: not a TFLite model. {FIX}") from error
        ends = interpreter.get_input_details()[0], interpreter.get_output_details()[0]
        if [end["shape"].prod() for end in ends] != [WINDOW_SAMPLES, CLASS_COUNT]:
            raise UserError(f"{path}: a TFLite model, but not YAMNet. {FIX}")
        return interpreter

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        interpreter, windows = self._interpreter, self.description.windows(audio)
        source, result = interpreter.get_input_details()[0], interpreter.get_output_details()[0]
        scores = np.empty(len(windows), np.float32)
        for index, window in enumerate(windows):
            waveform = np.ascontiguousarray(window, np.float32).reshape(source["shape"])
            interpreter.set_tensor(source["index"], waveform)
            interpreter.invoke()
            scores[index] = interpreter.get_tensor(result["index"]).ravel()[SNORING_CLASS]
        return scores

    def arrays(self) -> Arrays:
        return {}

    def load_arrays(self, arrays: Arrays) -> None:
        """Nothing was learnt."""

    @property
    def size_bytes(self) -> int:
        return yamnet_file().stat().st_size

    @property
    def parameter_count(self) -> int:
        """The kernels and biases of its convolutions and dense layer."""
        sizes = {t["index"]: t["shape"].prod() for t in self._interpreter.get_tensor_details()}
        return sum(
            int(sizes[index])
            for operation in self._interpreter._get_ops_details()
            if operation["op_name"] in ("CONV_2D", "DEPTHWISE_CONV_2D", "FULLY_CONNECTED")
            for index in operation["inputs"][1:]
            if index >= 0
        )


def build(hop_samples: int = WINDOW_SAMPLES // 2) -> Yamnet:
    return Yamnet(Description("yamnet", SAMPLE_RATE, WINDOW_SAMPLES, hop_samples))
