"""Khan's network (Electronics 8(9):987, 2019): four convolutions on a 32×32 MFCC image."""

from typing import Any

from torch import nn

from snoreml.features.spectral import SpectralSettings
from snoreml.models.neural import NeuralDetector


def _block(channels_in: int, channels: int) -> list[nn.Module]:
    return [
        nn.Conv2d(channels_in, channels, 3, padding=1),
        nn.ReLU(),
        nn.Conv2d(channels, channels, 3),
        nn.ReLU(),
        nn.MaxPool2d(2),
        nn.Dropout(0.25),
    ]


def _after_blocks(size: int) -> int:
    return ((size - 2) // 2 - 2) // 2


def build(features: dict[str, Any], window_samples: int, **timing: Any) -> NeuralDetector:
    spectral = SpectralSettings(**features)
    cells = _after_blocks(spectral.frame_count(window_samples)) * _after_blocks(spectral.width)
    layers = nn.Sequential(
        *_block(1, 32),
        *_block(32, 64),
        nn.Flatten(),
        nn.Linear(64 * cells, 512),
        nn.ReLU(),
        nn.Dropout(0.5),
        nn.Linear(512, 64),
        nn.ReLU(),
        nn.Linear(64, 1),
    )
    return NeuralDetector(layers, spectral, window_samples=window_samples, **timing)
