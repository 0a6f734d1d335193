"""A torch network as plain arrays, with batch norms and ReLUs folded in. Every exporter reads this.

Shapes leave out the batch: images are (channels, frames, bands), sequences (frames, units) and
vectors (units,).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from snoreml.export.target import UnsupportedModelError
from snoreml.features.spectral import SpectralSettings
from snoreml.models import layers as sequence_layers
from snoreml.models.detector import Detector
from snoreml.models.neural import NeuralDetector, WaveformNetwork
from snoreml.runtime.description import Description, Floats

Shape = tuple[int, ...]
Pair = tuple[int, int]


@dataclass(frozen=True, kw_only=True)
class Layer:
    input_shape: Shape
    output_shape: Shape


@dataclass(frozen=True, kw_only=True)
class Affine(Layer):
    weight: Floats
    bias: Floats
    relu: bool = False


@dataclass(frozen=True, kw_only=True)
class Convolution(Affine):
    """`weight` is [out, in / groups, frames, bands]. `padding` is zeros on both sides."""

    stride: Pair
    padding: Pair
    groups: int

    @property
    def kernel(self) -> Pair:
        return self.weight.shape[2], self.weight.shape[3]


@dataclass(frozen=True, kw_only=True)
class Dense(Affine):
    """`weight` is [out, in]."""


@dataclass(frozen=True, kw_only=True)
class Pool(Layer):
    """Never padded. A global pool has the whole image as its kernel."""

    kind: Literal["max", "average"]
    kernel: Pair
    stride: Pair


@dataclass(frozen=True, kw_only=True)
class Flatten(Layer):
    """In torch's order: channels, then frames, then bands."""


@dataclass(frozen=True, kw_only=True)
class Relu(Layer):
    """Only where no convolution or dense layer could take it."""


@dataclass(frozen=True, kw_only=True)
class ToSequence(Layer):
    """An image to (frames, channels * bands)."""


@dataclass(frozen=True, kw_only=True)
class Recurrent(Layer):
    """Gates are stacked in torch's order: r, z, n for a GRU and i, f, g, o for an LSTM."""

    cell: Literal["gru", "lstm"]
    input_weight: Floats
    input_bias: Floats
    state_weight: Floats
    state_bias: Floats


@dataclass(frozen=True, kw_only=True)
class MeanOverTime(Layer):
    """A sequence to a vector."""


@dataclass(frozen=True)
class Spectrum:
    """The tables of `SpectralFeatures`, which gives the formula and the shapes."""

    settings: SpectralSettings
    taper: Floats
    mel: Floats
    dct: Floats | None
    mean: Floats
    std: Floats

    def projection(self) -> tuple[Floats, Floats]:
        """The DCT and the normalisation as one [width, mel_bands] weight and one bias."""
        dct = np.eye(len(self.std), dtype=np.float32) if self.dct is None else self.dct
        return (dct / self.std).T, -self.mean / self.std


@dataclass(frozen=True)
class Network:
    """`layers` take the spectrum as a (1, frames, width) image and end in the snore logit, (1,)."""

    description: Description
    spectrum: Spectrum
    layers: tuple[Layer, ...]


def ends_in_relu(layer: Layer) -> bool:
    return isinstance(layer, Relu) or (isinstance(layer, Affine) and layer.relu)


def _array(tensor: Tensor) -> Floats:
    return tensor.detach().cpu().numpy().astype(np.float32)


def _pair(value: Any) -> Pair:
    return (value, value) if isinstance(value, int) else (value[0], value[1])


def _unsupported(
    module: nn.Module, why: str = "is not a layer that export knows"
) -> UnsupportedModelError:
    return UnsupportedModelError(f"its layer {type(module).__name__}({module.extra_repr()}) {why}")


def _leaves(module: nn.Module) -> Iterator[nn.Module]:
    if type(module) is nn.Sequential:
        for child in module:
            yield from _leaves(child)
    elif type(module) not in (nn.Dropout, nn.Dropout1d, nn.Dropout2d, nn.Identity):
        yield module


def _weights(module: nn.Conv2d | nn.Linear) -> dict[str, Any]:
    bias = torch.zeros(len(module.weight)) if module.bias is None else module.bias
    return {"weight": _array(module.weight), "bias": _array(bias)}


def _convolution(module: nn.Conv2d, shapes: dict[str, Any]) -> Convolution:
    padding: Any = 0 if module.padding == "valid" else module.padding
    if padding == "same" and all(size % 2 for size in module.kernel_size):
        padding = [size // 2 for size in module.kernel_size]
    if padding == "same" or module.padding_mode != "zeros" or module.dilation != (1, 1):
        raise _unsupported(module, "is dilated, or pads other than evenly with zeros")
    geometry: dict[str, Any] = {"stride": _pair(module.stride), "padding": _pair(padding)}
    return Convolution(**shapes, **_weights(module), **geometry, groups=module.groups)


def _pool(module: Any, shapes: dict[str, Any]) -> Pool:
    kind: Any = "max" if "Max" in type(module).__name__ else "average"
    if hasattr(module, "output_size"):
        sizes = list(zip(shapes["input_shape"][1:], shapes["output_shape"][1:], strict=True))
        if any(before % after for before, after in sizes):
            raise _unsupported(module, "pools cells of unequal size")
        kernel = _pair([before // after for before, after in sizes])
        return Pool(**shapes, kind=kind, kernel=kernel, stride=kernel)
    is_plain = _pair(module.padding) == (0, 0) and _pair(getattr(module, "dilation", 1)) == (1, 1)
    if not is_plain or module.ceil_mode or getattr(module, "divisor_override", None):
        raise _unsupported(module, "is padded, dilated or rounds up")
    return Pool(**shapes, kind=kind, kernel=_pair(module.kernel_size), stride=_pair(module.stride))


def _recurrent(rnn: Any, shapes: dict[str, Any]) -> Recurrent:
    if rnn.num_layers != 1 or rnn.bidirectional:
        raise _unsupported(rnn, "is stacked or bidirectional")
    return Recurrent(
        **shapes,
        cell="gru" if isinstance(rnn, nn.GRU) else "lstm",
        input_weight=_array(rnn.weight_ih_l0),
        input_bias=_array(rnn.bias_ih_l0),
        state_weight=_array(rnn.weight_hh_l0),
        state_bias=_array(rnn.bias_hh_l0),
    )


def _with_batch_norm(earlier: list[Layer], module: Any, shapes: dict[str, Any]) -> Affine:
    if module.running_var is None:
        raise _unsupported(module, "keeps no running statistics")
    scale = (module.running_var.double() + module.eps).rsqrt()
    scale = scale * module.weight if module.affine else scale
    shift = (module.bias if module.affine else 0) - module.running_mean * scale
    last = earlier[-1] if earlier else None
    if isinstance(last, Affine) and not last.relu:
        earlier.pop()
        weight = (last.weight.T * _array(scale)).T
        return replace(last, weight=weight, bias=last.bias * _array(scale) + _array(shift))
    if len(shapes["input_shape"]) == 1:
        return Dense(**shapes, weight=np.diag(_array(scale)), bias=_array(shift))
    return Convolution(
        **shapes,
        weight=_array(scale).reshape(-1, 1, 1, 1),
        bias=_array(shift),
        stride=(1, 1),
        padding=(0, 0),
        groups=len(scale),
    )


def _with_relu(earlier: list[Layer], shapes: dict[str, Any]) -> list[Layer]:
    # A ReLU gives the same before a max pool or a flatten as after it.
    for index, layer in reversed(list(enumerate(earlier))):
        if isinstance(layer, Affine):
            return [*earlier[:index], replace(layer, relu=True), *earlier[index + 1 :]]
        if not (isinstance(layer, Flatten) or (isinstance(layer, Pool) and layer.kind == "max")):
            break
    return [*earlier, Relu(**shapes)]


def _append(layers: list[Layer], module: Any, shapes: dict[str, Any]) -> list[Layer]:
    # Exact types, since a subclass may compute something else.
    kind = type(module)
    if kind is nn.ReLU:
        return _with_relu(layers, shapes)
    layer: Layer
    if kind is nn.Conv2d:
        layer = _convolution(module, shapes)
    elif kind in (nn.BatchNorm1d, nn.BatchNorm2d) and len(shapes["input_shape"]) != 2:
        layer = _with_batch_norm(layers, module, shapes)
    elif kind in (nn.MaxPool2d, nn.AvgPool2d, nn.AdaptiveMaxPool2d, nn.AdaptiveAvgPool2d):
        layer = _pool(module, shapes)
    elif kind is nn.Flatten and len(shapes["output_shape"]) == 1:
        layer = Flatten(**shapes)
    elif kind is nn.Linear and len(shapes["input_shape"]) == 1:
        layer = Dense(**shapes, **_weights(module))
    elif kind is sequence_layers.ToSequence:
        layer = ToSequence(**shapes)
    elif kind is sequence_layers.Recurrent:
        layer = _recurrent(module.rnn, shapes)
    elif kind is sequence_layers.MeanOverTime:
        layer = MeanOverTime(**shapes)
    else:
        raise _unsupported(module)
    return [*layers, layer]


@torch.no_grad()
def fold_network(detector: Detector) -> Network:
    """Raises UnsupportedModelError, naming the layer, for what no exporter can rebuild."""
    if not isinstance(detector, NeuralDetector) or type(detector.network) is not WaveformNetwork:
        raise UnsupportedModelError("it is not one sequence of torch layers on a spectrogram")
    network = detector.network.eval()
    features = network.features
    values = features(features.taper.new_zeros(1, detector.description.window_samples))
    layers: list[Layer] = []
    for module in _leaves(network.layers):
        result = module(values)
        if not isinstance(result, Tensor):
            raise _unsupported(module)
        shapes = {"input_shape": tuple(values.shape[1:]), "output_shape": tuple(result.shape[1:])}
        layers, values = _append(layers, module, shapes), result
    spectrum = Spectrum(
        features.settings,
        _array(features.taper),
        _array(features.mel),
        None if features.dct is None else _array(features.dct),
        _array(features.mean),
        _array(features.std),
    )
    return Network(detector.description, spectrum, tuple(layers))
