"""A linear head on frozen pretrained backbones, for people who have few clips."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import soxr
from scipy.special import expit

from snoreml.common.errors import UserError
from snoreml.models.detector import Arrays, Detector
from snoreml.models.encoders.encoder import BATCH_WINDOWS, at_peak, build_encoder
from snoreml.runtime.description import Description, Floats


class TransferDetector(Detector):
    """Its checkpoint holds the backbones' weights, except YAMNet's, which stay in Google's file.

    Args:
        backbones: The config's `teacher` group: for each name, a `kind` and its arguments.
        **timing: The description's `sample_rate`, `window_samples` and `hop_samples`.
    """

    def __init__(self, backbones: Mapping[str, Mapping[str, Any]], **timing: Any) -> None:
        super().__init__(Description("", **timing))
        if any(keys.get("kind") == "run" for keys in backbones.values()):
            raise UserError(
                "model=transfer takes no run as its backbone. Train that run's own model with "
                "fit.start_from=RUN fit.freeze=true, which can also be exported."
            )
        self.backbones = {name: build_encoder(name, keys) for name, keys in backbones.items()}
        # The weights, and last the bias.
        self.head: Floats = np.zeros(0, np.float32)

    def embed(self, windows: Floats) -> Floats:
        """The backbones' embeddings side by side, [windows, width].

        Args:
            windows: [windows, window_samples]
        """
        parts, rate = [], self.description.sample_rate
        for backbone in self.backbones.values():
            heard, size = (
                soxr.resample(windows.T, rate, backbone.sample_rate).T,
                backbone.window_samples,
            )
            heard = np.pad(heard, ((0, 0), (-(-max(0, size - heard.shape[1]) // 2),) * 2))
            first = (heard.shape[1] - size) // 2
            parts.append(backbone.encode_windows(at_peak(heard[:, first : first + size])).embedding)
        return np.hstack(parts)

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        windows = self.description.windows(audio)
        scores = np.empty(len(windows), np.float32)
        for start in range(0, len(windows), BATCH_WINDOWS):
            batch = slice(start, start + BATCH_WINDOWS)
            scores[batch] = expit(self.embed(windows[batch]) @ self.head[:-1] + self.head[-1])
        return scores

    def arrays(self) -> Arrays:
        stored = {name: backbone.arrays() for name, backbone in self.backbones.items()}
        arrays = {f"{name}/{key}": value for name in stored for key, value in stored[name].items()}
        return {"head": self.head, **arrays}

    def load_arrays(self, arrays: Arrays) -> None:
        self.head = arrays["head"]
        for name, backbone in self.backbones.items():
            own = (key for key in arrays if key.startswith(f"{name}/"))
            backbone.load_arrays({key.removeprefix(f"{name}/"): arrays[key] for key in own})


build = TransferDetector
