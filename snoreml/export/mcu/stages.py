"""A network as the C library runs it: every layer is a kernel that slides over rows and columns.

Rows are frames and columns are bands. Weights are [out, rows, columns, in], as in TFLite.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from snoreml.export import ir
from snoreml.export.ir import Network, Pair
from snoreml.export.target import UnsupportedModelError

Doubles = NDArray[np.float64]

FFT_SIZES = tuple(2**power for power in range(6, 12))
MOST_DEPTH = 2**16 - 1


@dataclass(frozen=True)
class Geometry:
    kind: Literal["convolution", "max", "average", "logit"]
    size_in: Pair
    channels_in: int
    channels_out: int
    kernel: Pair
    stride: Pair = (1, 1)
    padding: Pair = (0, 0)

    @property
    def padded_size(self) -> Pair:
        return self.size_in[0] + 2 * self.padding[0], self.size_in[1] + 2 * self.padding[1]

    @property
    def size_out(self) -> Pair:
        rows, columns = np.subtract(self.padded_size, self.kernel) // self.stride + 1
        return int(rows), int(columns)

    @property
    def depth(self) -> int:
        """The inputs in a patch, which the kernels read four at a time."""
        return 4 * math.ceil(math.prod(self.kernel) * self.channels_in / 4)


@dataclass(frozen=True)
class Stage:
    """A convolution ends in a ReLU. A pool has no weights."""

    geometry: Geometry
    weight: Doubles | None = None
    bias: Doubles | None = None


def _ungrouped(layer: ir.Convolution) -> Doubles:
    channels_out, group_in = layer.weight.shape[:2]
    weight = np.zeros((channels_out, layer.input_shape[0], *layer.kernel))
    for channel in range(channels_out):
        first = channel // (channels_out // layer.groups) * group_in
        weight[channel, first : first + group_in] = layer.weight[channel]
    return weight


def _affine_stage(layer: ir.Affine, image: ir.Shape, channels_in: int, is_last: bool) -> Stage:
    if layer.relu == is_last:
        raise UnsupportedModelError(
            "the C library needs a ReLU after every layer with weights but the last"
        )
    sliding = {}
    if isinstance(layer, ir.Convolution):
        weight, sliding = _ungrouped(layer), {"stride": layer.stride, "padding": layer.padding}
    else:
        weight = layer.weight.astype(np.float64).reshape(-1, *image)
    # The kernels compute channels in pairs, so an odd count gains an idle one.
    idle = 0 if is_last else len(weight) % 2
    weight = np.pad(weight, [(0, idle), (0, channels_in - image[0]), (0, 0), (0, 0)])
    geometry = Geometry(
        "logit" if is_last else "convolution",
        (image[1], image[2]),
        channels_in,
        len(weight),
        (weight.shape[2], weight.shape[3]),
        **sliding,
    )
    bias = np.pad(layer.bias.astype(np.float64), (0, idle))
    return Stage(geometry, weight.transpose(0, 2, 3, 1), bias)


def plan_stages(network: Network) -> list[Stage]:
    """Raises UnsupportedModelError for a network that the C library cannot run."""
    fft_samples = network.spectrum.settings.fft_samples
    if fft_samples not in FFT_SIZES:
        raise UnsupportedModelError(
            f"its FFT has {fft_samples} samples, and the C library takes {FFT_SIZES}"
        )
    known = ir.Affine | ir.Pool | ir.Flatten
    if others := sorted(
        {type(one).__name__ for one in network.layers if not isinstance(one, known)}
    ):
        raise UnsupportedModelError(f"the C library has no layers of the kind {', '.join(others)}")
    computing = [layer for layer in network.layers if not isinstance(layer, ir.Flatten)]
    image, channels = network.layers[0].input_shape, 1
    stages = []
    for layer in computing:
        if isinstance(layer, ir.Affine):
            stage = _affine_stage(layer, image, channels, layer is computing[-1])
        else:
            assert isinstance(layer, ir.Pool)
            size = (image[1], image[2])
            stage = Stage(
                Geometry(layer.kind, size, channels, channels, layer.kernel, layer.stride)
            )
        stages.append(stage)
        image = (layer.output_shape[0], *stage.geometry.size_out)
        channels = stage.geometry.channels_out
    if stages[-1].geometry.kind != "logit":
        raise UnsupportedModelError("the C library needs the last layer to have weights")
    if any(stage.geometry.depth > MOST_DEPTH for stage in stages if stage.weight is not None):
        raise UnsupportedModelError(
            f"the C library takes at most {MOST_DEPTH:,} inputs to one unit"
        )
    return stages


def shared_row_strides(network: Network, geometries: Sequence[Geometry]) -> list[int] | None:
    """Row strides with which a stream computes each row once, or None if windows share no rows."""
    description, settings = network.description, network.spectrum.settings
    samples_a_row, span_samples = settings.frame_hop_samples, settings.fft_samples
    strides = []
    for geometry in geometries:
        if geometry.padding[0] or description.hop_samples % samples_a_row:
            return None
        # A layer that has one row a window moves on by a whole hop.
        hop_rows = description.hop_samples // samples_a_row
        strides.append(geometry.stride[0] if geometry.size_out[0] > 1 else hop_rows)
        span_samples += (geometry.kernel[0] - 1) * samples_a_row
        samples_a_row *= strides[-1]
    # A score waits for its window's unread end, and the next score must not overtake it.
    is_in_order = span_samples + description.hop_samples > description.window_samples
    return strides if is_in_order else None
