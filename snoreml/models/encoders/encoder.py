"""The interface of a pretrained audio model."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import soxr

from snoreml.common.errors import UserError, unknown_choice
from snoreml.models.detector import Arrays
from snoreml.runtime.description import Floats

KINDS = {"yamnet": "YamnetEncoder", "onnx": "OnnxEncoder", "huggingface": "HuggingFaceEncoder"}
BATCH_WINDOWS = 32
# Few models are indifferent to level, so they hear everything at the same peak.
PEAK = 0.7


@dataclass(frozen=True)
class Encoding:
    # The snore probability, [rows]. A general model has none, and is given a head.
    score: Floats | None
    embedding: Floats  # [rows, width]


def at_peak(audio: Floats) -> Floats:
    """The audio, or each of its rows, scaled to PEAK.

    Args:
        audio: [samples] or [rows, samples].
    """
    return np.asarray(audio * (PEAK / np.abs(audio).max(-1, keepdims=True).clip(1e-6)), np.float32)


class Encoder(ABC):
    """A subclass gives `encode_windows` and `identity`, and opens its model on first use.

    Args:
        source: The file, folder or hub name of the model, where its kind needs one.
    """

    sample_rate = 16000
    window_samples = 16000
    # Whether `encode` may run in several threads at once.
    is_thread_safe = False

    def __init__(self, source: str = "") -> None:
        self.source = str(source)

    @property
    @abstractmethod
    def identity(self) -> str:
        """Changes whenever the outputs would, so that they can be cached."""

    @abstractmethod
    def encode_windows(self, windows: Floats) -> Encoding:
        """A row for each window.

        Args:
            windows: [rows, window_samples], at `sample_rate`.
        """

    @property
    def name(self) -> str:
        """For the lineage. It leaves out the folders of a user's machine."""
        return self.source.replace("\\", "/").rstrip("/").rpartition("/")[2] or type(self).__name__

    @property
    def terms(self) -> list[str]:
        """What follows the weights that this model shapes."""
        return [f"{self.name}: no licence is known to snoreml; its publisher's terms apply."]

    def lineage(self, role: str) -> list[str]:
        """The lines that a model shaped by this one adds to its own lineage.

        Args:
            role: How it was shaped, such as "taught by".
        """
        return [f"{role} {self.name}"]

    def encode(self, audio: Floats, sample_rate: int, hop_s: float) -> Encoding:
        """Row k speaks of the time k × hop_s.

        Args:
            audio: A whole clip, mono.
            sample_rate: The clip's, in Hz.
            hop_s: The time from one row to the next.
        """
        audio = at_peak(soxr.resample(np.asarray(audio), sample_rate, self.sample_rate))
        return self._encode(audio, round(hop_s * self.sample_rate))

    def _encode(self, audio: Floats, hop_samples: int) -> Encoding:
        size = self.window_samples
        padded = np.pad(audio, (size // 2, size - size // 2), mode="reflect")
        windows = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop_samples]
        starts = range(0, len(windows), BATCH_WINDOWS)
        parts = [self.encode_windows(windows[i : i + BATCH_WINDOWS].copy()) for i in starts]
        scores = [part.score for part in parts if part.score is not None]
        embedding = np.concatenate([part.embedding for part in parts])
        return Encoding(np.concatenate(scores) if scores else None, embedding)

    def arrays(self) -> Arrays:
        """What a checkpoint needs to open the model without its source."""
        return {}

    def load_arrays(self, arrays: Arrays) -> None:  # noqa: B027
        """Take the model from a checkpoint, in place of its source.

        Args:
            arrays: What `arrays` returned.
        """


def build_encoder(name: str, keys: Mapping[str, Any]) -> Encoder:
    """One of the encoders that snoreml ships.

    Args:
        name: Its name under the config's `teacher`, for messages.
        keys: Its `kind`, and that kind's arguments.
    """
    arguments = dict(keys)
    if (kind := arguments.pop("kind", None)) not in KINDS:
        raise unknown_choice(f"teacher.{name}.kind", kind, KINDS)
    encoder_class = getattr(importlib.import_module(f"{__package__}.{kind}"), KINDS[kind])
    try:
        encoder: Encoder = encoder_class(**arguments)
    except TypeError as error:
        raise UserError(f"teacher.{name}: {error}. Correct its keys.") from error
    return encoder
