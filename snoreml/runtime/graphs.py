"""Scorers that run exported graphs in ONNX Runtime or LiteRT."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.common.errors import UserError
from snoreml.runtime.description import Description, Floats, as_mono
from snoreml.runtime.packages import install_command

# The audio given to a graph at a time: enough to spread a call's cost, and small for the cache.
BATCH_SAMPLES = 1 << 18
STREAM_SAMPLES = 1 << 20
EXTERNAL_WEIGHTS_FOLDER = "session.model_external_initializers_file_folder_path"


def onnx_session(path: Path, threads: int = 1) -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        import onnxruntime
    except ImportError as error:
        command = install_command("onnxruntime")
        raise UserError(f"{path}: needs ONNX Runtime. Run `{command}`.") from error
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4
    # A listener is idle most of the night, and must not spin.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    # A graph can name any file as its weights. Ours hold their own, so none is to be found.
    options.add_session_config_entry(EXTERNAL_WEIGHTS_FOLDER, str(path.absolute()))
    try:
        return onnxruntime.InferenceSession(path.read_bytes(), options, ["CPUExecutionProvider"])
    except Exception as error:  # ONNX Runtime's errors share no narrower base
        raise UserError(
            f"{path}: ONNX Runtime cannot load it ({error}). Upgrade onnxruntime or export again."
        ) from error


def _check_window(path: Path, shape: Sequence[Any], description: Description) -> None:
    if shape[-1] != description.window_samples:
        raise UserError(
            f"{path}: takes windows of {shape[-1]} samples, but the manifest says "
            f"{description.window_samples}. Restore manifest.json or export again."
        )


class _SplitScorer:
    """Gives each thread whole pieces of the audio, which scales better than sharing each layer."""

    def __init__(self, description: Description, path: Path, threads: int = 1) -> None:
        self.description = description
        self._session = onnx_session(path)
        if [given.name for given in self._session.get_inputs()] != ["waveform"]:
            raise UserError(f"{path}: not a graph that takes a waveform. Export again.")
        self._threads = threads
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None

    def _in_pieces(self, run: Callable[[Floats], Floats], audio: Floats, windows: int) -> Floats:
        audio = as_mono(audio)
        hop, window = self.description.hop_samples, self.description.window_samples
        count = self.description.complete_windows(len(audio))
        # Equal pieces of at most `windows`, and as many for each thread.
        rounds = math.ceil(count / windows / self._threads)
        windows = math.ceil(count / rounds / self._threads) if count else 1
        pieces = [
            audio[first * hop : (min(first + windows, count) - 1) * hop + window]
            for first in range(0, count, windows)
        ]
        scores = self._pool.map(run, pieces) if self._pool else map(run, pieces)
        return np.concatenate([np.empty(0, np.float32), *scores])

    def _run(self, waveform: Floats) -> Floats:
        inputs = {"waveform": np.ascontiguousarray(waveform, np.float32)}
        scores: Floats = self._session.run(None, inputs)[0][:, 1]
        return scores


class OnnxScorer(_SplitScorer):
    def __init__(self, description: Description, path: Path, threads: int = 1) -> None:
        super().__init__(description, path, threads)
        _check_window(path, self._session.get_inputs()[0].shape, description)

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        batch = max(1, BATCH_SAMPLES // self.description.window_samples)
        return self._in_pieces(lambda part: self._run(self.description.windows(part)), audio, batch)


class StreamScorer(_SplitScorer):
    @property
    def suits_description(self) -> bool:
        """The graph has its window and hop built in, and the manifest's may have been edited."""
        built_for = self._session.get_modelmeta().custom_metadata_map
        names = ("window_samples", "hop_samples")
        return all(built_for.get(name) == str(getattr(self.description, name)) for name in names)

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        windows = max(1, STREAM_SAMPLES // self.description.hop_samples)
        return self._in_pieces(lambda part: self._run(part[None]), audio, windows)


# A second thread would take the hidden stream for the real one, and restore that.
_HIDING = threading.RLock()


@contextmanager
def native_logs_hidden() -> Iterator[None]:
    """LiteRT announces its delegate on the process's standard error, and has no switch for it."""
    with _HIDING:
        terminal = os.dup(2)
        try:
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), 2)
            yield
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)


class TfliteScorer:
    def __init__(self, description: Description, path: Path, threads: int = 1) -> None:
        try:
            from ai_edge_litert.interpreter import Interpreter
        except ImportError as error:
            command = install_command("ai-edge-litert")
            raise UserError(f"{path}: needs LiteRT. Run `{command}`.") from error
        self.description = description
        content = path.read_bytes()
        try:
            with native_logs_hidden():
                self._interpreter = Interpreter(model_content=content, num_threads=threads)
                self._interpreter.allocate_tensors()
        except (ValueError, RuntimeError) as error:
            raise UserError(f"{path}: LiteRT cannot load it ({error}). Export again.") from error
        waveform = self._interpreter.get_input_details()[0]
        _check_window(path, waveform["shape"], description)
        self._input = waveform["index"]
        self._output = self._interpreter.get_output_details()[0]["index"]

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        windows = self.description.windows(audio)
        scores = np.empty(len(windows), np.float32)
        for index, window in enumerate(windows):
            self._interpreter.set_tensor(self._input, window[None])
            self._interpreter.invoke()
            scores[index] = self._interpreter.get_tensor(self._output)[0, 1]
        return scores
