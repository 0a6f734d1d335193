"""A network as the C library runs it: every layer is a kernel that slides over rows and columns.

Rows are frames and columns are bands. Weights are [out, rows, columns, in], as in TFLite, and a
depthwise convolution's last axis has length 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from snoreml.export import ir
from snoreml.export.ir import Network, Pair
from snoreml.export.target import UnsupportedModelError

Doubles = NDArray[np.float64]

FFT_SIZES = tuple(2**power for power in range(6, 12))
MOST_DEPTH = 2**16 - 1
KNOWN_LAYERS = (ir.Convolution, ir.Dense, ir.Pool, ir.Flatten, ir.Relu, ir.Add, ir.Pad, ir.Crop)


@dataclass(frozen=True)
class Geometry:
    kind: Literal["convolution", "depthwise", "max", "average", "add", "crop", "logit"]
    size_in: Pair
    channels_in: int
    channels_out: int
    kernel: Pair
    stride: Pair = (1, 1)
    # Before the first row and column. A crop's padding is negative.
    padding: Pair = (0, 0)
    # How much more padding follows the last row and column than precedes the first.
    extra_padding: Pair = (0, 0)
    dilation: Pair = (1, 1)
    # Whether a convolution or an addition ends in a ReLU.
    relu: bool = True
    # How many stages back each input was made. The features come just before the first stage.
    inputs_back: tuple[int, ...] = (1,)

    @property
    def padding_after(self) -> Pair:
        return self.padding[0] + self.extra_padding[0], self.padding[1] + self.extra_padding[1]

    @property
    def padded_size(self) -> Pair:
        rows, columns = np.sum([self.size_in, self.padding, self.padding_after], axis=0)
        return int(rows), int(columns)

    @property
    def span(self) -> Pair:
        """The rows and columns that the kernel reaches over."""
        rows, columns = np.subtract(self.kernel, 1) * self.dilation + 1
        return int(rows), int(columns)

    @property
    def size_out(self) -> Pair:
        rows, columns = np.subtract(self.padded_size, self.span) // self.stride + 1
        return int(rows), int(columns)

    @property
    def depth(self) -> int:
        """The inputs in a patch, which kernels read four at a time, and depthwise ones two."""
        if self.kind == "depthwise":
            return 2 * math.ceil(math.prod(self.kernel) / 2)
        return 4 * math.ceil(math.prod(self.kernel) * self.channels_in / 4)

    @property
    def pads_rows(self) -> bool:
        return max(self.padding[0], self.padding_after[0]) > 0

    @property
    def keeps_scale(self) -> bool:
        """Whether its output levels mean what its input levels do."""
        return self.kind in ("max", "average", "crop")


@dataclass(frozen=True)
class Stage:
    """A pool, a crop and an addition have no weights."""

    geometry: Geometry
    weight: Doubles | None = None
    bias: Doubles | None = None


@dataclass(frozen=True)
class _Image:
    """A stage's output, and the padding that whatever reads it is to add."""

    stage: int
    size: Pair
    channels: int
    # With the idle ones that fill the kernels' groups of channels.
    stored_channels: int
    before: Pair = (0, 0)
    after: Pair = (0, 0)

    def padded(self, before: Pair, after: Pair) -> "_Image":
        return replace(self, before=_plus(self.before, before), after=_plus(self.after, after))

    @property
    def padded_size(self) -> Pair:
        return _plus(self.size, _plus(self.before, self.after))


def _plus(first: Pair, second: Pair, sign: int = 1) -> Pair:
    return first[0] + sign * second[0], first[1] + sign * second[1]


def _is_depthwise(layer: ir.Layer) -> bool:
    if not isinstance(layer, ir.Convolution):
        return False
    return layer.groups == layer.input_shape[0] == len(layer.weight) > 1


def _ungrouped(layer: ir.Convolution) -> Doubles:
    channels_out, group_in = layer.weight.shape[:2]
    weight = np.zeros((channels_out, layer.input_shape[0], *layer.kernel))
    for channel in range(channels_out):
        first = channel // (channels_out // layer.groups) * group_in
        weight[channel, first : first + group_in] = layer.weight[channel]
    return weight


class _Planner:
    def __init__(self, layers: Sequence[ir.Layer]) -> None:
        self.stages: list[Stage] = []
        # Convolutions compute channels in pairs, and depthwise ones and additions in fours.
        in_fours = any(isinstance(one, ir.Add | ir.Relu) or _is_depthwise(one) for one in layers)
        self._channel_group = 4 if in_fours else 2

    def _append(self, kind: Any, image: _Image, *arrays: Doubles, **fields: Any) -> _Image:
        channels = fields.pop("channels", image.channels)
        stored = len(arrays[0]) if arrays else image.stored_channels
        fields = {"kernel": (1, 1), "inputs_back": (len(self.stages) - image.stage,)} | fields
        fields |= {"padding": image.before, "extra_padding": _plus(image.after, image.before, -1)}
        geometry = Geometry(kind, image.size, image.stored_channels, stored, **fields)
        self.stages.append(Stage(geometry, *arrays))
        return _Image(len(self.stages) - 1, geometry.size_out, channels, stored)

    def weighted(self, kind: str, image: _Image, weight: Any, bias: Any, **fields: Any) -> _Image:
        """`weight` is [out, in, rows, columns]."""
        idle_out = 0 if kind == "logit" else -len(bias) % self._channel_group
        idle_in = 0 if kind == "depthwise" else image.stored_channels - image.channels
        weight = np.pad(np.float64(weight), [(0, idle_out), (0, idle_in), (0, 0), (0, 0)])
        arrays = weight.transpose(0, 2, 3, 1), np.pad(np.float64(bias), (0, idle_out))
        fields |= {"channels": len(bias), "kernel": weight.shape[2:]}
        return self._append(kind, image, *arrays, **fields)

    def identity(self, image: _Image, kind: str = "convolution", relu: bool = False) -> _Image:
        kind, ones = "depthwise" if image.channels > 1 else kind, np.ones(image.channels)
        return self.weighted(kind, image, ones.reshape(-1, 1, 1, 1), 0 * ones, relu=relu)

    def _affine(self, layer: ir.Affine, image: _Image, is_last: bool) -> _Image:
        kind = "logit" if is_last and not layer.relu else "convolution"
        if not isinstance(layer, ir.Convolution):
            weight = layer.weight.reshape(-1, image.channels, *image.padded_size)
            return self.weighted(kind, image, weight, layer.bias, relu=layer.relu)
        image = image.padded(layer.padding, layer.padding)
        fields = {"stride": layer.stride, "dilation": layer.dilation, "relu": layer.relu}
        if _is_depthwise(layer):
            return self.weighted("depthwise", image, layer.weight, layer.bias, **fields)
        kind = kind if layer.dilation == (1, 1) else "convolution"
        return self.weighted(kind, image, _ungrouped(layer), layer.bias, **fields)

    def _with_padding_written(self, image: _Image) -> _Image:
        return image if image.padded_size == image.size else self._append("max", image)

    def _add(self, layer: ir.Add, images: list[_Image]) -> _Image:
        # The features' scale is fixed, and an addition must choose that of its inputs.
        images = [self.identity(one) if one.stored_channels == 1 else one for one in images]
        narrow, wide = sorted(map(self._with_padding_written, images), key=lambda one: one.size)
        fits = narrow.size in (wide.size, (wide.size[0], 1)) and narrow.channels == wide.channels
        if not fits:
            raise UnsupportedModelError(
                f"its {layer.title} spreads one input over frames or channels, and the C library "
                "spreads only over bands"
            )
        back = (len(self.stages) - narrow.stage, len(self.stages) - wide.stage)
        return self._append("add", wide, relu=layer.relu, inputs_back=back)

    def _crop(self, layer: ir.Crop, image: _Image) -> _Image:
        image = self._with_padding_written(image)
        end = _plus(layer.start, (layer.output_shape[1], layer.output_shape[2]))
        cropped = image.padded(_plus((0, 0), layer.start, -1), _plus(end, image.size, -1))
        return self._append("crop", cropped)

    def take(self, layer: ir.Layer, images: list[_Image], is_last: bool) -> _Image:
        match layer:
            case ir.Affine():
                return self._affine(layer, images[0], is_last)
            case ir.Pool():
                return self._append(layer.kind, images[0], kernel=layer.kernel, stride=layer.stride)
            case ir.Add():
                return self._add(layer, images)
            case ir.Crop():
                return self._crop(layer, images[0])
            case ir.Relu():
                return self.identity(images[0], relu=True)
            case ir.Pad():
                return images[0].padded(layer.before, layer.after)
        assert isinstance(layer, ir.Flatten)
        return images[0]


def plan_stages(network: Network) -> list[Stage]:
    """Raises UnsupportedModelError for a network that the C library cannot run.

    Args:
        network: From `fold_graph`.
    """
    settings, layers = network.spectrum.settings, network.layers
    if settings.fft_samples not in FFT_SIZES:
        raise UnsupportedModelError(
            f"its FFT has {settings.fft_samples} samples, and the C library takes {FFT_SIZES}"
        )
    if others := sorted({type(one).__name__ for one in layers if type(one) not in KNOWN_LAYERS}):
        raise UnsupportedModelError(f"the C library has no layers of the kind {', '.join(others)}")
    size = settings.frame_count(network.description.window_samples), settings.width
    planner, images = _Planner(layers), [_Image(-1, size, 1, 1)]
    for index, layer in enumerate(layers):
        is_last = all(isinstance(later, ir.Flatten) for later in layers[index + 1 :])
        images.append(planner.take(layer, [images[-back] for back in layer.inputs_back], is_last))
    stages = planner.stages
    if not stages or stages[-1].geometry.kind != "logit":
        planner.identity(images[-1], "logit")
    if any(stage.geometry.depth > MOST_DEPTH for stage in stages if stage.weight is not None):
        raise UnsupportedModelError(
            f"the C library takes at most {MOST_DEPTH:,} inputs to one unit"
        )
    return stages


def sharing_points(network: Network, geometries: Sequence[Geometry]) -> dict[int, list[int]]:
    """Where a stream may stop sharing rows between windows, and start each window afresh.

    Args:
        network: Gives the window, the hop and the frames.
        geometries: Of all its stages.

    Returns:
        By the number of stages that are shared: their row strides, then the rows that a hop adds
        to the last one's output.
    """
    description, settings = network.description, network.spectrum.settings
    hop = description.hop_samples
    # For the features and each output: the samples between rows, and until the first row is made.
    steps, waits = [settings.frame_hop_samples], [settings.fft_samples]
    rows, strides, points = geometries[0].size_in[0], list[int](), {}
    for count in range(len(geometries) + 1):
        # A result waits for its window's unread end, and the next one must not overtake it.
        is_in_order = waits[-1] + (rows - 1) * steps[-1] + hop > description.window_samples
        later = enumerate(geometries[count:], 1)
        is_only_link = all(max(one.inputs_back) <= distance for distance, one in later)
        if is_in_order and is_only_link and hop % steps[-1] == 0:
            points[count] = [*strides, hop // steps[-1]]
        if count == len(geometries):
            break
        geometry = geometries[count]
        step, *other_steps = {steps[-back] for back in geometry.inputs_back}
        if geometry.pads_rows or other_steps or hop % step:
            break
        # A stage that has one row a window moves on by a whole hop.
        rows = geometry.size_out[0]
        strides.append(geometry.stride[0] if rows > 1 else hop // step)
        wait = max(waits[-back] for back in geometry.inputs_back)
        waits.append(wait + (geometry.span[0] - 1 - geometry.padding[0]) * step)
        steps.append(step * strides[-1])
    return points


def shared_row_strides(network: Network, geometries: Sequence[Geometry]) -> list[int] | None:
    """Row strides with which a stream computes each row once, or None if it cannot.

    Args:
        network: Gives the window, the hop and the frames.
        geometries: Of all its stages.
    """
    strides = sharing_points(network, geometries).get(len(geometries))
    return strides[:-1] if strides else None
