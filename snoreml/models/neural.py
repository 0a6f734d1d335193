"""A detector made of spectral features and torch layers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from snoreml.features.spectral import SpectralFeatures, SpectralSettings
from snoreml.models.detector import Arrays, Detector
from snoreml.models.fusion import MotionFusion
from snoreml.runtime.description import Description, Floats, as_mono
from snoreml.runtime.motion.evidence import WEIGHT_NAMES, fuse

BATCH_WINDOWS = 64
PER_FRAME_LAYERS = (nn.BatchNorm2d, nn.ReLU)


def dense_layers(layers: nn.Module) -> list[nn.Linear]:
    """The dense layers of a network's head: those at its top level, or else its last one.

    Args:
        layers: The network.
    """
    at_top = [layer for layer in layers.children() if isinstance(layer, nn.Linear)]
    anywhere = [layer for layer in layers.modules() if isinstance(layer, nn.Linear)]
    return at_top if at_top and type(layers) is nn.Sequential else anywhere[-1:]


@contextmanager
def inputs_of(layer: nn.Module, dropout: float = 0.0) -> Iterator[list[Tensor]]:
    """Collect what a dense layer is given inside the block, each as [batch, width].

    Args:
        layer: The layer to watch.
        dropout: The share of its inputs to drop on their way in.
    """
    taken: list[Tensor] = []

    def take(_: nn.Module, inputs: tuple[Tensor, ...]) -> Tensor:
        values = inputs[0]
        taken.append(values.reshape(len(values), -1, values.shape[-1]).mean(1))
        return nn.functional.dropout(values, dropout)

    with layer.register_forward_pre_hook(take):
        yield taken


class WaveformNetwork(nn.Module):
    """[batch, window_samples] -> the snore logit, [batch, 1]"""

    def __init__(self, features: SpectralFeatures, layers: nn.Module) -> None:
        super().__init__()
        self.features = features
        self.layers: Any = layers

    def forward(self, waveform: Tensor) -> Tensor:
        logit: Tensor = self.layers(self.features(waveform))
        return logit.reshape(-1, 1)

    def sliding(self, stretch: Tensor, frames: int, hop_frames: int) -> Tensor:
        """The logits of overlapping windows, which share the work of unpadded convolutions.

        Args:
            stretch: Audio that ends with a window, [samples].
            frames: The frames of a window.
            hop_frames: The frames from one window to the next.

        Returns:
            [windows, 1]
        """
        values, rest = self.features(stretch[None]), [self.layers]
        count = (values.shape[2] - frames) // hop_frames + 1
        if type(self.layers) is nn.Sequential:
            rest = list(self.layers)
        while rest:
            layer = rest[0]
            if type(layer) is nn.Conv2d and layer.padding[0] == 0 == hop_frames % layer.stride[0]:
                span = layer.dilation[0] * (layer.kernel_size[0] - 1) + 1
                frames = (frames - span) // layer.stride[0] + 1
                hop_frames //= layer.stride[0]
            elif type(layer) not in PER_FRAME_LAYERS:
                break
            values = rest.pop(0)(values)
        values = values[0].unfold(1, frames, hop_frames).permute(1, 0, 3, 2)[:count].contiguous()
        for layer in rest:
            values = layer(values)
        return values.reshape(-1, 1)


class NeuralDetector(Detector):
    """Any network on log-mel or MFCC features.

    Args:
        layers: Maps [batch, 1, frames, width] to the snore logit, [batch, 1].
        features: How a waveform becomes that image.
        sample_rate: Of the audio that it hears, in Hz.
        window_samples: The length of a window.
        hop_samples: From one window to the next.
        motion: none, or the bio-motion feature to fuse: magnitude or binary.
        **description: Further fields of `Description`.
    """

    def __init__(
        self,
        layers: nn.Module,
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

    @torch.no_grad()
    def _score_audio(self, audio: Floats) -> Floats:
        description, spectral = self.description, self.network.features.settings
        hop, size = description.hop_samples, description.window_samples
        if hop % spectral.frame_hop_samples:
            return self.score_windows(description.windows(audio))
        self.network.eval()
        device = self.network.features.taper.device
        frames, hop_frames = spectral.frame_count(size), hop // spectral.frame_hop_samples
        scores = np.empty(description.complete_windows(len(audio)), np.float32)
        for start in range(0, len(scores), BATCH_WINDOWS):
            batch = scores[start : start + BATCH_WINDOWS]
            stretch = torch.tensor(audio[start * hop :][: (len(batch) - 1) * hop + size]).to(device)
            batch[:] = self.network.sliding(stretch, frames, hop_frames).sigmoid()[:, 0].cpu()
        return scores

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        scores = self._score_audio(as_mono(audio))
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
