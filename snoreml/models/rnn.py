"""A sequence of MFCC frames into a GRU or an LSTM."""

from typing import Any

from torch import nn

from snoreml.features.spectral import SpectralSettings
from snoreml.models.layers import MeanOverTime, Recurrent, ToSequence
from snoreml.models.neural import NeuralDetector


def recurrent_head(cell: str, inputs: int, units: int, depth: int = 1) -> list[nn.Module]:
    """[batch, channels, frames, bands] -> [batch, 1], where channels * bands is `inputs`."""
    return [
        ToSequence(),
        *(Recurrent(cell, units if level else inputs, units) for level in range(depth)),
        MeanOverTime(),
        nn.Dropout(0.2),
        nn.Linear(units, 1),
    ]


def build(
    features: dict[str, Any], cell: str, units: int, depth: int, **timing: Any
) -> NeuralDetector:
    spectral = SpectralSettings(**features)
    layers = nn.Sequential(*recurrent_head(cell, spectral.width, units, depth))
    return NeuralDetector(layers, spectral, **timing)
