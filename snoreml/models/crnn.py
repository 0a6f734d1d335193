"""Convolutions on a log-mel image, then a recurrent layer."""

from collections.abc import Sequence
from typing import Any

from torch import nn

from snoreml.features.spectral import SpectralSettings
from snoreml.models.neural import NeuralDetector
from snoreml.models.rnn import recurrent_head


def build(
    features: dict[str, Any], channels: Sequence[int], cell: str, units: int, **timing: Any
) -> NeuralDetector:
    """Each convolution halves the bands, and the first two halve the frames as well."""
    spectral = SpectralSettings(**features)
    layers: list[nn.Module] = []
    bands, channels_in = spectral.width, 1
    for level, channels_out in enumerate(channels):
        stride = (2 if level < 2 else 1, 2)
        convolution = nn.Conv2d(channels_in, channels_out, 3, stride, padding=1, bias=False)
        layers += [convolution, nn.BatchNorm2d(channels_out), nn.ReLU()]
        bands, channels_in = (bands + 1) // 2, channels_out
    layers += recurrent_head(cell, channels_in * bands, units)
    return NeuralDetector(nn.Sequential(*layers), spectral, **timing)
