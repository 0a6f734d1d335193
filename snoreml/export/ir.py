"""A torch network as plain arrays, with batch norms and ReLUs folded in. Every exporter reads this.

Shapes leave out the batch: images are (channels, frames, bands), sequences (frames, units) and
vectors (units,). `fold_graph` gives a network with its branches, and `fold_network` only a chain.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from snoreml.export.fx_steps import FEATURES, POOL_CALLS, Shape, Step, Sum, trace_steps
from snoreml.export.target import UnsupportedModelError
from snoreml.features.spectral import SpectralFeatures, SpectralSettings
from snoreml.models import layers as sequence_layers
from snoreml.models.detector import Detector
from snoreml.models.neural import NeuralDetector, WaveformNetwork
from snoreml.runtime.description import Description, Floats

Pair = tuple[int, int]


@dataclass(frozen=True, kw_only=True)
class Layer:
    input_shape: Shape
    output_shape: Shape
    # How many layers back each input was made. The features come just before the first layer.
    inputs_back: tuple[int, ...] = (1,)
    # How a message names it.
    title: str = field(default="layer", compare=False)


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
    dilation: Pair = (1, 1)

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
class Add(Layer):
    """The sum of two inputs, broadcast as in NumPy. `input_shape` is the first's."""

    relu: bool = False


@dataclass(frozen=True, kw_only=True)
class Pad(Layer):
    """Frames and bands of zeros, where a convolution's own padding cannot give them."""

    before: Pair
    after: Pair


@dataclass(frozen=True, kw_only=True)
class Crop(Layer):
    """Keeps every channel, from this frame and band on."""

    start: Pair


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


PLAIN_LAYERS: dict[type, type[Layer]] = {
    nn.ReLU: Relu,
    nn.Flatten: Flatten,
    Sum: Add,
    sequence_layers.ToSequence: ToSequence,
    sequence_layers.MeanOverTime: MeanOverTime,
}


def ends_in_relu(layer: Layer) -> bool:
    return isinstance(layer, Relu) or (isinstance(layer, Affine | Add) and layer.relu)


def _array(tensor: Tensor) -> Floats:
    return tensor.detach().cpu().numpy().astype(np.float32)


def _pair(value: Any, module: nn.Module | None = None, along_bands: int = 1) -> Pair:
    """A one-dimensional module runs along time, on an image of one band."""
    values = (value, value) if isinstance(value, int) else value
    return values[0], along_bands if type(module).__name__.endswith("1d") else values[-1]


def _unsupported(
    step: Step, why: str = "is not a layer that export knows"
) -> UnsupportedModelError:
    return UnsupportedModelError(f"its {step.title} {why}")


def _weights(module: Any) -> dict[str, Any]:
    bias = torch.zeros(len(module.weight)) if module.bias is None else module.bias
    return {"weight": _array(module.weight), "bias": _array(bias)}


def _padded(shapes: dict[str, Any], before: Pair, after: Pair) -> tuple[Pad, dict[str, Any]]:
    """A Pad, and the shapes of the layer that follows it."""
    channels, *size = shapes["input_shape"]
    padded = (channels, *np.sum([size, before, after], axis=0).tolist())
    own: dict[str, Any] = shapes | {"output_shape": padded}
    pad = Pad(**own, before=before, after=after)
    return pad, shapes | {"input_shape": padded}


def _convolution(step: Step, shapes: dict[str, Any]) -> list[Layer]:
    module: Any = step.module
    if module.padding_mode != "zeros":
        raise _unsupported(step, "pads other than with zeros")
    fields = _weights(module)
    fields.update(groups=module.groups, stride=_pair(module.stride, module))
    if type(module) is nn.Conv1d:
        shape = (module.out_channels, -1, step.input_shape[2], *module.kernel_size)
        fields["weight"] = np.ascontiguousarray(fields["weight"].reshape(shape).swapaxes(2, 3))
    gaps = np.subtract(fields["weight"].shape[2:], 1) * _pair(module.dilation, module)
    fields["dilation"] = _pair(np.where(gaps, _pair(module.dilation, module), 1).tolist())
    if module.padding != "same":
        padding = _pair(0 if module.padding == "valid" else module.padding, module, 0)
        return [Convolution(**shapes, **fields, padding=padding)]
    gaps[1] *= type(module) is nn.Conv2d
    before, after = _pair((gaps // 2).tolist()), _pair((gaps - gaps // 2).tolist())
    if before == after:
        return [Convolution(**shapes, **fields, padding=before)]
    pad, shapes = _padded(shapes, before, after)
    return [pad, Convolution(**shapes, **fields, padding=(0, 0))]


def _pool(step: Step, shapes: dict[str, Any], is_rectified: bool) -> list[Layer]:
    module: Any = step.module
    kind: Any = "max" if "Max" in type(module).__name__ else "average"
    size_in, size_out = np.array(step.input_shape[1:]), np.array(step.output_shape[1:])
    if hasattr(module, "output_size"):
        if (size_in % size_out).any():
            raise _unsupported(step, "pools cells of unequal size")
        kernel = _pair((size_in // size_out).tolist())
        return [Pool(**shapes, kind=kind, kernel=kernel, stride=kernel)]
    kernel, stride = _pair(module.kernel_size, module), _pair(module.stride, module)
    padding = _pair(module.padding, module, 0)
    rounds_down = ((size_in + padding + padding - kernel) // stride + 1 == size_out).all()
    is_dilated = _pair(getattr(module, "dilation", 1)) != (1, 1)
    if is_dilated or not rounds_down or getattr(module, "divisor_override", None):
        raise _unsupported(step, "is dilated, rounds up or has its own divisor")
    if not any(padding):
        return [Pool(**shapes, kind=kind, kernel=kernel, stride=stride)]
    if not (is_rectified if kind == "max" else module.count_include_pad):
        raise _unsupported(step, "is padded, and zeros cannot stand for its padding")
    pad, shapes = _padded(shapes, padding, padding)
    return [pad, Pool(**shapes, kind=kind, kernel=kernel, stride=stride)]


def _margins(step: Step, shapes: dict[str, Any]) -> Layer:
    module: Any = step.module
    left, right, top, bottom = module.padding
    if min(module.padding) >= 0:
        return Pad(**shapes, before=(top, left), after=(bottom, right))
    if max(module.padding) > 0:
        raise _unsupported(step, "pads and crops at once")
    return Crop(**shapes, start=(-top, -left))


def _recurrent(step: Step, shapes: dict[str, Any]) -> Recurrent:
    rnn: Any = step.module.rnn
    if rnn.num_layers != 1 or rnn.bidirectional:
        raise _unsupported(step, "is stacked or bidirectional")
    return Recurrent(
        **shapes,
        cell="gru" if isinstance(rnn, nn.GRU) else "lstm",
        input_weight=_array(rnn.weight_ih_l0),
        input_bias=_array(rnn.bias_ih_l0),
        state_weight=_array(rnn.weight_hh_l0),
        state_bias=_array(rnn.bias_hh_l0),
    )


def _scale_and_shift(step: Step) -> tuple[Floats, Floats]:
    module: Any = step.module
    if module.running_var is None:
        raise _unsupported(step, "keeps no running statistics")
    scale = (module.running_var.double() + module.eps).rsqrt()
    scale = scale * module.weight if module.affine else scale
    shift = (module.bias if module.affine else 0) - module.running_mean * scale
    return _array(scale), _array(shift)


def _batch_norm(step: Step, shapes: dict[str, Any]) -> Affine:
    scale, shift = _scale_and_shift(step)
    if len(step.input_shape) == 1:
        return Dense(**shapes, weight=np.diag(scale), bias=shift)
    sliding: dict[str, Any] = {"stride": (1, 1), "padding": (0, 0), "groups": len(scale)}
    return Convolution(**shapes, weight=scale.reshape(-1, 1, 1, 1), bias=shift, **sliding)


def _is_batch_norm(step: Step) -> bool:
    return type(step.module) in (nn.BatchNorm1d, nn.BatchNorm2d) and len(step.input_shape) != 2


def _layers_of(step: Step, is_rectified: bool) -> list[Layer]:
    # Exact types, since a subclass may compute something else.
    kind, axes = type(step.module), len(step.input_shape)
    shapes: dict[str, Any] = {"input_shape": step.input_shape, "output_shape": step.output_shape}
    if kind in PLAIN_LAYERS:
        return [PLAIN_LAYERS[kind](**shapes)]
    if kind in (nn.Conv1d, nn.Conv2d) and axes == 3:
        return _convolution(step, shapes)
    if kind in POOL_CALLS.values() and axes == 3:
        return _pool(step, shapes, is_rectified)
    if kind is nn.ZeroPad2d:
        return [_margins(step, shapes)]
    if kind is nn.Linear and axes == 1:
        return [Dense(**shapes, **_weights(step.module))]
    if kind is sequence_layers.Recurrent:
        return [_recurrent(step, shapes)]
    if _is_batch_norm(step):
        return [_batch_norm(step, shapes)]
    raise _unsupported(step)


def _fold_into(layers: list[Layer], place: int, step: Step, shared: set[int]) -> bool:
    """Whether the layer at `place` could take in the step. No other may read what that changes."""
    while place != FEATURES and place not in shared:
        layer = layers[place]
        if _is_batch_norm(step) and isinstance(layer, Affine) and not layer.relu:
            scale, shift = _scale_and_shift(step)
            weight = (layer.weight.T * scale).T
            layers[place] = replace(layer, weight=weight, bias=layer.bias * scale + shift)
            return True
        if type(step.module) is not nn.ReLU:
            break
        if isinstance(layer, Affine | Add):
            layers[place] = replace(layer, relu=True)
            return True
        # A ReLU gives the same before a max pool or a flatten as after it.
        if not (isinstance(layer, Flatten) or (isinstance(layer, Pool) and layer.kind == "max")):
            break
        place -= layer.inputs_back[0]
    return False


def _folded(steps: list[Step]) -> list[Layer]:
    readers = Counter(source for step in steps for source in step.sources)
    layers: list[Layer] = []
    places, shared = {FEATURES: FEATURES}, set[int]()
    for index, step in enumerate(steps):
        sources = [places[source] for source in step.sources]
        if not _fold_into(layers, sources[0], step, shared):
            is_rectified = sources[0] != FEATURES and ends_in_relu(layers[sources[0]])
            for layer in _layers_of(step, is_rectified):
                back = tuple(len(layers) - source for source in sources)
                layers.append(replace(layer, inputs_back=back, title=step.title))
                sources = [len(layers) - 1]
        places[index] = sources[0]
        if readers[index] > 1:
            shared.add(places[index])
    return layers


def spectrum_of(features: SpectralFeatures) -> Spectrum:
    """The tables as arrays.

    Args:
        features: A network's first part.
    """
    dct = None if features.dct is None else _array(features.dct)
    taper, mel, mean, std = map(_array, (features.taper, features.mel, features.mean, features.std))
    return Spectrum(features.settings, taper, mel, dct, mean, std)


@torch.no_grad()
def fold_graph(detector: Detector) -> Network:
    """Raises UnsupportedModelError, naming the layer, for what these classes cannot hold.

    Args:
        detector: Its layers may have their own forward(), with residuals, crops and dilation.
    """
    if not isinstance(detector, NeuralDetector) or type(detector.network) is not WaveformNetwork:
        raise UnsupportedModelError("it is not a network of torch layers on a spectrogram")
    network = detector.network.eval()
    features = network.features
    values = features(features.taper.new_zeros(1, detector.description.window_samples))
    layers = _folded(trace_steps(network.layers, values))
    return Network(detector.description, spectrum_of(features), tuple(layers))


def fold_network(detector: Detector) -> Network:
    """As `fold_graph`, for writers that take a chain of layers with no Add, Pad, Crop or dilation.

    Args:
        detector: Any other raises UnsupportedModelError, naming the layer.
    """
    network = fold_graph(detector)
    for layer in network.layers:
        is_dilated = isinstance(layer, Convolution) and layer.dilation != (1, 1)
        if is_dilated or isinstance(layer, Add | Pad | Crop):
            raise UnsupportedModelError(
                f"its {layer.title} is dilated, padded or cropped, or joins two branches"
            )
    return network
