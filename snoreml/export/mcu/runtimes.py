"""The two forms of the int8 detector, loaded so that Python can check them."""

import ctypes
import os
import re
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from snoreml.export.ir import Network
from snoreml.export.mcu.toolchain import Pcm, compile_library, to_pcm
from snoreml.runtime.description import Floats
from snoreml.runtime.events import Event

Int8s = NDArray[np.int8]

ARENA_STEP_BYTES = 256


class _CEvent(ctypes.Structure):
    _fields_ = (("start", ctypes.c_int64), ("end", ctypes.c_int64), ("score", ctypes.c_float))


class CDetector:
    """A bundle's C library, compiled for this computer. It is a Scorer."""

    def __init__(self, compiler: Sequence[str], bundle: Path, scratch: Path, network: Network):
        self.description = network.description
        self._settings = network.spectrum.settings
        library = compile_library(compiler, bundle, scratch / "snore.so", "-shared", "-fPIC")
        self.library = ctypes.CDLL(str(library))
        self.library.snore_push.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p]
        self.library.snore_features.argtypes = [ctypes.c_void_p, ctypes.c_void_p]
        self.library.snore_push_score.argtypes = [ctypes.c_float]
        self.library.snore_logit.restype = ctypes.c_float
        self.library.snore_corrected_score.restype = ctypes.c_float

    def push(self, pcm: Pcm) -> tuple[int, float]:
        """The windows completed, and the newest score."""
        pcm, probability = np.ascontiguousarray(pcm), ctypes.c_float(np.nan)
        windows = self.library.snore_push(pcm.ctypes.data, len(pcm), ctypes.byref(probability))
        return windows, probability.value

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        self.library.snore_reset()
        pcm, hop = to_pcm(audio), self.description.hop_samples
        pushes = [self.push(pcm[start : start + hop]) for start in range(0, len(pcm), hop)]
        return np.array([score for windows, score in pushes if windows], np.float32)

    def take_events(self) -> list[Event]:
        """The events that have ended since the last call."""
        event, rate, events = _CEvent(), self.description.sample_rate, []
        while self.library.snore_next_event(ctypes.byref(event)):
            events.append(Event(event.start / rate, event.end / rate, event.score))
        return events

    def decide(self, scores: Floats) -> tuple[Floats, list[Event]]:
        """The corrected scores and the events of a whole recording.

        Args:
            scores: The raw scores of its consecutive windows.
        """
        self.library.snore_reset()
        corrected, events = [], []
        for score in scores.tolist():
            self.library.snore_push_score(score)
            corrected.append(self.library.snore_corrected_score())
            events += self.take_events()
        self.library.snore_finish()
        return np.array(corrected, np.float32), events + self.take_events()

    def logit(self, window: Pcm) -> float:
        self.library.snore_reset()
        self.push(window)
        return float(self.library.snore_logit())

    def features(self, window: Pcm) -> Int8s:
        """[window_samples] -> [frames, width]"""
        rows = np.empty((self._settings.frame_count(len(window)), self._settings.width), np.int8)
        for index, row in enumerate(rows):
            frame = np.ascontiguousarray(window[index * self._settings.frame_hop_samples :])
            self.library.snore_features(frame.ctypes.data, row.ctypes.data)
        return rows


def _captured_stderr(action: Callable[[], None]) -> str:
    """What native code prints, which sys.stderr never sees."""
    sys.stderr.flush()
    with tempfile.TemporaryFile() as file:
        terminal = os.dup(2)
        os.dup2(file.fileno(), 2)
        try:
            action()
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)
        file.seek(0)
        return file.read().decode(errors="replace")


class TfliteMicro:
    """Runs the .tflite in an arena of the size that it reports."""

    name = "TFLite Micro"

    def __init__(self, model: bytes, largest_image_bytes: int) -> None:
        from tflite_micro import runtime

        ample = runtime.Interpreter.from_bytes(model, arena_size=4 * largest_image_bytes + 2**20)
        report = _captured_stderr(ample.print_allocations)
        used_bytes = int(re.findall(r"allocation total (\d+)", report)[0])
        # The spare step covers the alignment of an arena's two ends.
        self.arena_bytes: int | None = (used_bytes // ARENA_STEP_BYTES + 2) * ARENA_STEP_BYTES
        self._interpreter = runtime.Interpreter.from_bytes(model, arena_size=self.arena_bytes)

    def output(self, features: Int8s) -> int:
        self._interpreter.set_input(np.ascontiguousarray(features[None, :, :, None]), 0)
        self._interpreter.invoke()
        return int(self._interpreter.get_output(0).item())


class ReferenceLiteRt:
    """Stands in where the tflite-micro package has no wheel."""

    name = "LiteRT's reference kernels"
    arena_bytes: int | None = None

    def __init__(self, model: bytes) -> None:
        from ai_edge_litert.interpreter import Interpreter, OpResolverType

        self._interpreter = Interpreter(
            model_content=model, experimental_op_resolver_type=OpResolverType.BUILTIN_REF
        )
        self._interpreter.allocate_tensors()

    def output(self, features: Int8s) -> int:
        interpreter = self._interpreter
        interpreter.set_tensor(
            interpreter.get_input_details()[0]["index"], features[None, ..., None]
        )
        interpreter.invoke()
        return int(interpreter.get_tensor(interpreter.get_output_details()[0]["index"]).item())


def open_tflite(model: bytes, largest_image_bytes: int) -> TfliteMicro | ReferenceLiteRt:
    try:
        return TfliteMicro(model, largest_image_bytes)
    except ImportError:
        return ReferenceLiteRt(model)
