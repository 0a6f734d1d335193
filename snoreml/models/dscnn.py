"""A depthwise-separable network with dilated residual blocks.

It follows the DS-CNN of Zhang et al., "Hello Edge" (2017), with residual blocks added. No layer
pads along time: a block crops its shortcut instead, so that a stream computes each row once.
"""

from collections.abc import Sequence
from typing import Any

from torch import Tensor, nn

from snoreml.common.errors import UserError
from snoreml.features.spectral import SpectralSettings
from snoreml.models.neural import NeuralDetector

STEM_KERNEL, STEM_STRIDE = (6, 7), (4, 3)


class SeparableConvolution(nn.Module):
    """A 3×3 filter on each channel, then a mixture of the channels. It ends before its ReLU."""

    def __init__(self, channels_in: int, channels_out: int, **sliding: Any) -> None:
        super().__init__()
        self.depthwise = nn.Conv2d(
            channels_in, channels_in, 3, groups=channels_in, bias=False, **sliding
        )
        self.pointwise = nn.Conv2d(channels_in, channels_out, 1, bias=False)
        self.norm = nn.BatchNorm2d(channels_out)

    def forward(self, image: Tensor) -> Tensor:
        mixed: Tensor = self.norm(self.pointwise(self.depthwise(image)))
        return mixed


class ResidualBlock(nn.Module):
    """[batch, channels, frames, bands] -> [batch, channels, frames - 2 * dilation, bands]"""

    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.convolution = SeparableConvolution(
            channels, channels, dilation=(dilation, 1), padding=(0, 1)
        )

    def forward(self, image: Tensor) -> Tensor:
        shortcut = image[:, :, self.dilation : -self.dilation]
        return nn.functional.relu(shortcut + self.convolution(image))


class DsCnn(nn.Module):
    """[batch, 1, frames, bands] -> the snore logit, [batch, 1]"""

    def __init__(
        self, channels: Sequence[int], dilations: Sequence[int], hidden_units: int
    ) -> None:
        super().__init__()
        stem_channels, block_channels, last_channels = channels
        self.stem = nn.Conv2d(1, stem_channels, STEM_KERNEL, STEM_STRIDE, bias=False)
        self.stem_norm = nn.BatchNorm2d(stem_channels)
        self.narrowing = SeparableConvolution(stem_channels, block_channels, stride=2)
        self.blocks = nn.ModuleList(ResidualBlock(block_channels, step) for step in dilations)
        self.widening = SeparableConvolution(block_channels, last_channels, stride=2)
        self.pool = nn.AdaptiveMaxPool2d(1)
        self.hidden = nn.Linear(last_channels, hidden_units)
        self.output = nn.Linear(hidden_units, 1)

    def forward(self, image: Tensor) -> Tensor:
        image = self.stem_norm(self.stem(image)).relu()
        image = self.narrowing(image).relu()
        for block in self.blocks:
            image = block(image)
        embedding = self.pool(self.widening(image).relu()).flatten(1)
        logit: Tensor = self.output(self.hidden(embedding).relu())
        return logit


def _fewest_inputs(axis: int, cropped: int) -> int:
    """The frames or bands from which the last convolution still gets its three."""
    after_stem = 2 * (3 + cropped) + 1
    return (after_stem - 1) * STEM_STRIDE[axis] + STEM_KERNEL[axis]


def build(
    features: dict[str, Any],
    window_samples: int,
    channels: Sequence[int],
    dilations: Sequence[int],
    hidden_units: int,
    **timing: Any,
) -> NeuralDetector:
    """An untrained DS-CNN.

    Args:
        features: The fields of `SpectralSettings`.
        window_samples: The audio that one score hears.
        channels: Those of the first convolution, of the residual blocks, and of the last.
        dilations: One for each residual block, along time.
        hidden_units: The width of the dense layer before the logit.
        timing: The other arguments of `NeuralDetector`.
    """
    if len(channels) != 3 or min(*channels, *dilations, hidden_units) < 1:
        raise UserError(
            "model.channels takes three numbers, and they, model.dilations and model.hidden_units "
            "must all be 1 or more."
        )
    spectral = SpectralSettings(**features)
    frames, bands = _fewest_inputs(0, 2 * sum(dilations)), _fewest_inputs(1, 0)
    if spectral.frame_count(window_samples) < frames or spectral.width < bands:
        raise UserError(
            f"dscnn needs at least {frames} frames of {bands} bands. Use smaller model.dilations, "
            "a longer model.window_samples or more features.mel_bands."
        )
    layers = DsCnn(channels, dilations, hidden_units)
    return NeuralDetector(layers, spectral, window_samples=window_samples, **timing)
