"""A small network for microcontrollers.

No layer pads, and the hop is a whole number of strides, so overlapping windows share every
convolution exactly: a stream computes each row of each layer once.
"""

from collections.abc import Sequence
from typing import Any

from torch import nn

from snoreml.common.errors import UserError
from snoreml.features.spectral import SpectralSettings
from snoreml.models.neural import NeuralDetector


def build(
    features: dict[str, Any],
    window_samples: int,
    convolutions: Sequence[Sequence[int]],
    hidden_units: int,
    **timing: Any,
) -> NeuralDetector:
    """Each convolution is [channels, kernel frames, kernel bands, frame stride, band stride]."""
    spectral = SpectralSettings(**features)
    frames, bands, channels_in = spectral.frame_count(window_samples), spectral.width, 1
    layers: list[nn.Module] = []
    for channels, kernel_frames, kernel_bands, frame_stride, band_stride in convolutions:
        kernel, stride = (kernel_frames, kernel_bands), (frame_stride, band_stride)
        convolution = nn.Conv2d(channels_in, channels, kernel, stride, bias=False)
        layers += [convolution, nn.BatchNorm2d(channels), nn.ReLU(inplace=True)]
        frames = (frames - kernel_frames) // frame_stride + 1
        bands = (bands - kernel_bands) // band_stride + 1
        channels_in = channels
        if min(frames, bands) < 1:
            raise UserError(
                "model.convolutions shrink the features to nothing. "
                "Use fewer layers, smaller strides or a longer model.window_samples."
            )
    layers += [
        nn.MaxPool2d((frames, bands)),
        nn.Flatten(),
        nn.Linear(channels_in, hidden_units),
        nn.ReLU(),
        nn.Linear(hidden_units, 1),
    ]
    return NeuralDetector(nn.Sequential(*layers), spectral, window_samples=window_samples, **timing)
