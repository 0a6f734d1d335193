"""A detector made of spectral features and a sequence of torch layers."""

from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from snoreml.features.spectral import SpectralFeatures, SpectralSettings
from snoreml.models.detector import Arrays, Detector
from snoreml.models.fusion import MotionFusion
from snoreml.runtime.description import Description, Floats
from snoreml.runtime.motion.evidence import WEIGHT_NAMES, fuse

BATCH_WINDOWS = 64


class WaveformNetwork(nn.Module):
    """[batch, window_samples] -> the snore logit, [batch, 1]"""

    def __init__(self, features: SpectralFeatures, layers: nn.Sequential) -> None:
        super().__init__()
        self.features = features
        self.layers = layers

    def forward(self, waveform: Tensor) -> Tensor:
        logit: Tensor = self.layers(self.features(waveform))
        return logit


class NeuralDetector(Detector):
    """`layers` maps [batch, 1, frames, width] to one logit. Exporters walk them one by one."""

    def __init__(
        self,
        layers: nn.Sequential,
        features: SpectralSettings,
        *,
        sample_rate: int,
        window_samples: int,
        hop_samples: int,
        motion: str = "none",
        **description: Any,
    ) -> None:
        self.fusion = None if motion == "none" else MotionFusion(motion)
        super().__init__(
            Description(
                "",
                sample_rate,
                window_samples,
                hop_samples,
                features=asdict(features),
                uses_motion=self.fusion is not None,
                **description,
            )
        )
        self.network = WaveformNetwork(SpectralFeatures(features, sample_rate), layers).eval()

    @torch.no_grad()
    def score_windows(self, windows: Floats) -> Floats:
        """[windows, window_samples] -> [windows]"""
        self.network.eval()
        device = self.network.features.taper.device
        scores = np.empty(len(windows), np.float32)
        for start in range(0, len(windows), BATCH_WINDOWS):
            batch = slice(start, start + BATCH_WINDOWS)
            waveform = torch.from_numpy(np.array(windows[batch], np.float32)).to(device)
            scores[batch] = torch.sigmoid(self.network(waveform))[:, 0].cpu().numpy()
        return scores

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        scores = self.score_windows(self.description.windows(audio))
        return (
            fuse(scores, motion, self.description, self.fusion.weights) if self.fusion else scores
        )

    def arrays(self) -> Arrays:
        arrays = {name: value.cpu().numpy() for name, value in self.network.state_dict().items()}
        return arrays | (self.fusion.weights if self.fusion else {})

    def load_arrays(self, arrays: Arrays) -> None:
        if self.fusion:
            self.fusion.load_arrays(arrays)
            arrays = {name: array for name, array in arrays.items() if name not in WEIGHT_NAMES}
        try:
            self.network.load_state_dict({name: torch.tensor(a) for name, a in arrays.items()})
        except RuntimeError as error:
            raise ValueError("the layers differ") from error

    @property
    def parameter_count(self) -> int:
        return sum(parameter.numel() for parameter in self.network.parameters())
