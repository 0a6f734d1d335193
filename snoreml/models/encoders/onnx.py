"""An ONNX file that takes a batch of waveforms."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.common.errors import UserError
from snoreml.models.detector import Arrays
from snoreml.models.encoders.encoder import Encoder, Encoding
from snoreml.runtime.description import Floats


class OnnxEncoder(Encoder):
    """All the graph's outputs together are the embedding.

    Args:
        source: The file. Its first input is float32, [batch, samples].
        sample_rate: The rate that it takes, in Hz.
        snore_index: The column of its first output that holds the snore probability, if any.
    """

    def __init__(
        self, source: str, sample_rate: int = 16000, snore_index: int | None = None
    ) -> None:
        super().__init__(source)
        self.sample_rate, self.snore_index = sample_rate, snore_index

    @cached_property
    def _content(self) -> bytes:
        if not Path(self.source).is_file():
            raise UserError(f"{self.source}: no such file. Give the teacher's source=FILE.onnx.")
        return Path(self.source).read_bytes()

    @cached_property
    def identity(self) -> str:
        return f"{hashlib.sha256(self._content).hexdigest()} {self.sample_rate} {self.snore_index}"

    @cached_property
    def _session(self) -> Any:
        import onnxruntime

        content = self._content
        try:
            return onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
        except Exception as error:
            raise UserError(f"{self.source}: not an ONNX model ({error}). Give another.") from error

    @property
    def window_samples(self) -> int:  # type: ignore[override]
        length = self._session.get_inputs()[0].shape[-1]
        return length if isinstance(length, int) else self.sample_rate

    @property
    def terms(self) -> list[str]:
        stated = self._session.get_modelmeta().custom_metadata_map.get("terms")
        return stated.splitlines() if stated else super().terms

    def encode_windows(self, windows: Floats) -> Encoding:
        waveform = self._session.get_inputs()[0].name
        try:
            # One at a time, since many graphs fix their batch at 1.
            outputs = [self._session.run(None, {waveform: window[None]}) for window in windows]
            score = None
            if self.snore_index is not None:
                score = np.array([np.ravel(row[0])[self.snore_index] for row in outputs])
        except Exception as error:
            raise UserError(
                f"{self.source}: {error}. A teacher's graph takes float32 [batch, samples], and "
                "snore_index is a column of its first output."
            ) from error
        rows = [np.concatenate([np.ravel(part) for part in row]) for row in outputs]
        return Encoding(score, np.array(rows, np.float32))

    def arrays(self) -> Arrays:
        return {"graph": np.frombuffer(self._content, np.uint8)}

    def load_arrays(self, arrays: Arrays) -> None:
        import onnx
        from google.protobuf.message import DecodeError

        self._content = arrays["graph"].tobytes()
        try:
            model = onnx.load_from_string(self._content)
        except DecodeError as error:
            raise ValueError("its graph is not ONNX") from error
        if _names_a_file(model):
            raise ValueError("its graph names a file outside it")


def _names_a_file(message: Any) -> bool:
    for field, value in message.ListFields():
        parts = value if hasattr(value, "__len__") else [value]
        if field.name == "external_data" or (field.message_type and any(map(_names_a_file, parts))):
            return True
    return False
