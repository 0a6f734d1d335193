"""ONNX operators of opset 18 as TensorFlow's, for tensors of fixed shapes.

Each function takes a node's inputs in order, and its attributes by their ONNX names. An input is a
TensorFlow tensor, a NumPy array for a constant, or None where it is left out.
"""

import importlib
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from onnx import NodeProto, helper

Tensor = Any
OPSET = 18
# Abramowitz and Stegun's formula 7.1.26, which is within 1.5e-7.
ERF_SCALE = 0.3275911
ERF_TERMS = (1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592)
PAD_MODES = {"reflect": "REFLECT", "constant": "CONSTANT"}


class _TensorFlow:
    """Imported at its first use, so that OPERATORS can be looked at without it."""

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module("tensorflow"), name)


tf = _TensorFlow()


def evaluate(node: NodeProto, inputs: dict[str, Any]) -> list[Any]:
    """A node's results for constant inputs.

    Args:
        node: Of any operator.
        inputs: Arrays by their names.
    """
    from onnx.reference import ReferenceEvaluator

    return list(map(np.asarray, ReferenceEvaluator(node, opsets={"": OPSET}).run(None, inputs)))


def _same(name: str) -> Callable[..., Tensor]:
    return lambda *inputs: getattr(tf.math, name)(*inputs)


def _erf(x: Tensor) -> Tensor:
    t = 1 / (1 + ERF_SCALE * tf.abs(x))
    tail = reduce(lambda total, term: (total + term) * t, ERF_TERMS, 0.0) * tf.exp(-x * x)
    return tf.where(x < 0, tail - 1, 1 - tail)


def _softplus(x: Tensor) -> Tensor:
    # The converter's own form overflows.
    return tf.nn.relu(x) + tf.math.log(1 + tf.exp(-tf.abs(x)))


def _elu(x: Tensor, alpha: float = 1.0) -> Tensor:
    return tf.nn.relu(x) + alpha * (tf.exp(tf.minimum(x, 0.0)) - 1)


def _clip(x: Tensor, low: Tensor = None, high: Tensor = None) -> Tensor:
    x = x if low is None else tf.maximum(x, low)
    return x if high is None else tf.minimum(x, high)


def _hard_sigmoid(x: Tensor, alpha: float = 0.2, beta: float = 0.5) -> Tensor:
    return _clip(alpha * x + beta, 0.0, 1.0)


def _along_last(function: Callable[[Tensor], Tensor], x: Tensor, axis: int) -> Tensor:
    order = list(range(len(x.shape)))
    order[axis], order[-1] = order[-1], order[axis]
    return tf.transpose(function(tf.transpose(x, order)), order)


def _reduction(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
    def run(x: Tensor, axes: Any = None, keepdims: int = 1, noop_with_empty_axes: int = 0) -> Any:
        axes = [] if axes is None else np.ravel(axes).tolist()
        return function(x, axes or ([] if noop_with_empty_axes else None), bool(keepdims))

    return run


def _standardised(x: Tensor, axes: Sequence[int], epsilon: float) -> Tensor:
    centred = x - tf.reduce_mean(x, list(axes), True)
    return centred * tf.math.rsqrt(tf.reduce_mean(centred * centred, list(axes), True) + epsilon)


def _by_channel(values: Tensor, x: Tensor) -> Tensor:
    return tf.reshape(values, [-1] + [1] * (len(x.shape) - 2))


def _layer_norm(
    x: Tensor, scale: Tensor, bias: Tensor = 0.0, axis: int = -1, epsilon: float = 1e-5, **_: Any
) -> Tensor:
    rank = len(x.shape)
    return _standardised(x, range(axis % rank, rank), epsilon) * scale + bias


def _instance_norm(x: Tensor, scale: Tensor, bias: Tensor, epsilon: float = 1e-5) -> Tensor:
    standard = _standardised(x, range(2, len(x.shape)), epsilon)
    return standard * _by_channel(scale, x) + _by_channel(bias, x)


def _batch_norm(x: Tensor, *statistics: Tensor, epsilon: float = 1e-5, **_: Any) -> Tensor:
    scale, bias, mean, variance = (_by_channel(values, x) for values in statistics)
    return (x - mean) * (scale * tf.math.rsqrt(variance + epsilon)) + bias


def _gemm(a: Tensor, b: Tensor, c: Tensor = 0.0, **given: Any) -> Tensor:
    product = tf.matmul(a, b, bool(given.get("transA")), bool(given.get("transB")))
    return given.get("alpha", 1.0) * product + given.get("beta", 1.0) * c


def _matmul(a: Tensor, b: Tensor) -> Tensor:
    if len(b.shape) == 1:
        return tf.squeeze(_matmul(a, b[:, None]), -1)
    return tf.squeeze(tf.matmul(a[None], b), -2) if len(a.shape) == 1 else tf.matmul(a, b)


def _pair(values: Sequence[int] | None, default: int) -> list[int]:
    """A sequence is treated as an image of one row."""
    return [default, default, *(values or ())][-2:]


def _margins(pads: Sequence[int] | None) -> list[list[int]]:
    pads = pads or ()
    before, after = _pair(pads[: len(pads) // 2], 0), _pair(pads[len(pads) // 2 :], 0)
    return [[0, 0], *map(list, zip(before, after, strict=True)), [0, 0]]


def _channels_last(x: Tensor) -> Tensor:
    if len(x.shape) > 4:
        raise ValueError("it slides in three dimensions")
    return tf.transpose(x if len(x.shape) == 4 else tf.expand_dims(x, 2), [0, 2, 3, 1])


def _channels_first(image: Tensor, like: Tensor) -> Tensor:
    result = tf.transpose(image, [0, 3, 1, 2])
    return result if len(like.shape) == 4 else tf.squeeze(result, 2)


def _convolution(x: Tensor, weight: Tensor, bias: Tensor = None, **given: Any) -> Tensor:
    image = tf.pad(_channels_last(x), _margins(given.get("pads")))
    kernel = tf.transpose(_channels_last(weight), [1, 2, 3, 0])
    geometry = {name: [1, *_pair(given.get(name), 1), 1] for name in ("strides", "dilations")}
    convolve = tf.raw_ops.Conv2D
    if given.get("group", 1) == x.shape[1] > 1:
        kernel = tf.reshape(kernel, [*kernel.shape[:2], x.shape[1], -1])
        convolve = tf.raw_ops.DepthwiseConv2dNative
    image = convolve(input=image, filter=kernel, padding="VALID", **geometry)
    return _channels_first(image if bias is None else image + bias, x)


def _transposed_convolution(x: Tensor, weight: Tensor, bias: Tensor = None, **given: Any) -> Tensor:
    """An ordinary convolution, of the input with zeros between its values."""
    count, groups = len(x.shape) - 2, given.get("group", 1)
    strides, dilations = (given.get(name, [1] * count) for name in ("strides", "dilations"))
    for axis, stride in enumerate(strides, 2):
        x = _resampled(x, axis, np.eye(x.shape[axis] * stride - stride + 1)[:, ::stride])
    reach = np.multiply(dilations, np.array(weight.shape[2:]) - 1)
    margins = reach - np.reshape(given.get("pads", [0] * 2 * count), (2, count))
    margins[1] += given.get("output_padding", 0)
    by_group = np.reshape(weight, (groups, -1, *weight.shape[1:])).swapaxes(1, 2)
    kernel = np.flip(np.concatenate(by_group), tuple(range(2, count + 2)))
    x = _pad(x, margins, axes=range(2, count + 2))
    return _convolution(x, kernel, bias, group=groups, dilations=dilations)


def _resampled(x: Tensor, axis: int, matrix: Any) -> Tensor:
    """`matrix` is [new size, old size]."""
    return _along_last(lambda last: tf.matmul(last, matrix.T.astype(np.float32)), x, axis)


def _resize(x: Tensor, _region: Any, scales: Any, sizes: Any = None, **given: Any) -> Tensor:
    """It is linear along each axis, so ONNX's reference gives each axis's matrix."""
    for axis, size in enumerate(x.shape):
        inputs = {"x": np.eye(size, dtype=np.float32)}
        if sizes is None:
            inputs["scales"], names = np.array([scales[axis], 1], np.float32), ["x", "", "scales"]
        else:
            inputs["sizes"], names = np.array([sizes[axis], size]), ["x", "", "", "sizes"]
        node = helper.make_node("Resize", names, ["y"], **given)
        (matrix,) = evaluate(node, inputs)
        x = x if np.array_equal(matrix, inputs["x"]) else _resampled(x, axis, matrix)
    return x


def _pool_margins(image: Tensor, given: dict[str, Any]) -> tuple[Any, Any]:
    """The padding that was asked for, and what `ceil_mode` adds after it."""
    if _pair(given.get("dilations"), 1) != [1, 1]:
        raise ValueError("it is dilated")
    margins, extra = _margins(given.get("pads")), np.zeros((4, 2), int)
    sliding = zip(_pair(given["kernel_shape"], 1), _pair(given.get("strides"), 1), strict=True)
    for axis, (kernel, stride) in enumerate(sliding, 1):
        size = image.shape[axis] + sum(margins[axis])
        last_start = math.ceil((size - kernel) / stride) * stride
        if given.get("ceil_mode") and last_start < size - margins[axis][1]:
            extra[axis, 1] = last_start + kernel - size
    return np.array(margins), extra


def _slide(pool: Callable[..., Tensor], image: Tensor, given: dict[str, Any]) -> Tensor:
    return pool(image, _pair(given["kernel_shape"], 1), _pair(given.get("strides"), 1), "VALID")


def _max_pool(x: Tensor, **given: Any) -> Tensor:
    image = _channels_last(x)
    margins, extra = _pool_margins(image, given)
    image = tf.pad(image, margins + extra, constant_values=np.finfo(np.float32).min)
    return _channels_first(_slide(tf.nn.max_pool2d, image, given), x)


def _average_pool(x: Tensor, **given: Any) -> Tensor:
    image = _channels_last(x)
    margins, extra = _pool_margins(image, given)
    means = _slide(tf.nn.avg_pool2d, tf.pad(image, margins + extra), given)
    counted = np.ones((1, *image.shape[1:3], 1), np.float32)
    counted = np.pad(counted, margins, constant_values=given.get("count_include_pad", 0))
    if not (counted := np.pad(counted, extra)).all():
        means /= _slide(tf.nn.avg_pool2d, counted, given)
    return _channels_first(means, x)


def _pad(x: Tensor, pads: Any, value: Any = None, axes: Any = None, mode: str = "constant") -> Any:
    axes = range(len(x.shape)) if axes is None else axes
    margins = np.zeros((len(x.shape), 2), int)
    margins[list(axes)] = np.reshape(pads, (2, -1)).T
    if mode in PAD_MODES and margins.min() >= 0:
        return tf.pad(x, margins, PAD_MODES[mode], 0 if value is None else value.item())
    for axis in np.flatnonzero(margins.any(axis=1)):
        before, after = np.maximum(-margins[axis], 0)
        kept = np.arange(before, x.shape[axis] - after)
        if mode not in PAD_MODES:
            kept = np.pad(kept, np.maximum(margins[axis], 0), "wrap" if mode == "wrap" else "edge")
        x = tf.gather(x, kept, axis=int(axis))
    return _pad(x, np.maximum(margins, 0).T, value, None, mode) if mode in PAD_MODES else x


def _slice(x: Tensor, starts: Any, ends: Any, axes: Any = None, steps: Any = None) -> Tensor:
    index = [slice(None)] * len(x.shape)
    for number, axis in enumerate(range(len(starts)) if axes is None else axes):
        step = 1 if steps is None else int(steps[number])
        kept = range(x.shape[axis])[int(starts[number]) : int(ends[number]) : step]
        index[axis] = slice(kept.start, None if kept.stop < 0 else kept.stop, step)
    return x[tuple(index)]


def _split(x: Tensor, sizes: Any = None, axis: int = 0, num_outputs: int = 1) -> list[Tensor]:
    if sizes is None:
        size = math.ceil(x.shape[axis] / num_outputs)
        sizes = [*[size] * (num_outputs - 1), x.shape[axis] - size * (num_outputs - 1)]
    return list(tf.split(x, list(map(int, sizes)), axis))


def _reshape(x: Tensor, shape: Any, allowzero: int = 0) -> Tensor:
    sizes = [int(size) if size or allowzero else x.shape[axis] for axis, size in enumerate(shape)]
    return tf.reshape(x, sizes)


def _transpose(x: Tensor, perm: Sequence[int]) -> Tensor:
    if len(perm) <= 4:
        return tf.transpose(x, perm)
    # The converter fails on the five axes of torch's attention, unless those of size 1 are dropped.
    order = [axis for axis in perm if x.shape[axis] > 1]
    squeezed = tf.transpose(tf.squeeze(x), np.argsort(np.argsort(order)))
    return tf.reshape(squeezed, [x.shape[axis] for axis in perm])


def _unsqueeze(x: Tensor, axes: Any) -> Tensor:
    return tf.reshape(x, np.expand_dims(np.empty(x.shape), np.ravel(axes).tolist()).shape)


def _gather(x: Tensor, indices: Any, axis: int = 0) -> Tensor:
    return tf.gather(x, indices % x.shape[axis], axis=axis)


def _top_k(x: Tensor, count: Any, axis: int = -1, largest: int = 1, **_: Any) -> list[Tensor]:
    def top(values: Tensor, part: int) -> Tensor:
        return tf.math.top_k(values, count.item())[part]

    sign = 1.0 if largest else -1.0
    values, indices = (_along_last(partial(top, part=part), sign * x, axis) for part in (0, 1))
    return [sign * values, tf.cast(indices, tf.int64)]


def _gru_step(fresh: Tensor, held: Tensor, state: list[Tensor]) -> list[Tensor]:
    """As torch has it: the reset gate comes after the state's weights."""
    fresh, held = tf.split(fresh, 3, 1), tf.split(held, 3, 1)
    update, reset = (tf.sigmoid(fresh[gate] + held[gate]) for gate in (0, 1))
    new = tf.tanh(fresh[2] + reset * held[2])
    return [new + update * (state[0] - new)]


def _lstm_step(fresh: Tensor, held: Tensor, state: list[Tensor]) -> list[Tensor]:
    admit, show, keep, new = tf.split(fresh + held, 4, 1)
    memory = tf.sigmoid(keep) * state[1] + tf.sigmoid(admit) * tf.tanh(new)
    return [tf.sigmoid(show) * tf.tanh(memory), memory]


def _recurrent(step: Callable[..., Any], state_count: int, x: Tensor, *rest: Any, **_: Any) -> Any:
    """Unrolled, since MediaPipe takes one subgraph and so no loop."""
    # x is [frames, batch, inputs], and the other arrays have a row for each direction.
    given: list[Any] = [*rest, *[None] * 4]
    weights, state_weights, biases, _lengths, *initial = given
    frames, units = range(x.shape[0]), state_weights.shape[2]
    sequences, finals = [], []
    for side in range(weights.shape[0]):
        bias = (0.0, 0.0) if biases is None else tf.split(biases[side], 2)
        fresh = tf.unstack(tf.matmul(x, weights[side], transpose_b=True) + bias[0])
        zeros, state_weight = tf.zeros((x.shape[1], units)), state_weights[side]
        state = [zeros if given is None else given[side] for given in initial[:state_count]]
        outputs = {}
        for frame in reversed(frames) if side else frames:
            held = tf.matmul(state[0], state_weight, transpose_b=True) + bias[1]
            state = step(fresh[frame], held, state)
            outputs[frame] = state[0]
        sequences.append(tf.stack([outputs[frame] for frame in frames]))
        finals.append(state)
    return [tf.stack(sequences, 1), *map(tf.stack, zip(*finals, strict=True))]


# Operators that TensorFlow's `math` has under another name.
RENAMED = {
    **{name: name.lower() for name in ("Abs", "Add", "Ceil", "Cos", "Equal", "Exp", "Floor")},
    **{name: name.lower() for name in ("Greater", "Less", "Log", "Round", "Sigmoid", "Sign")},
    **{name: name.lower() for name in ("Sin", "Sqrt", "Tanh")},
    **{"And": "logical_and", "Or": "logical_or", "Not": "logical_not", "Neg": "negative"},
    **{"GreaterOrEqual": "greater_equal", "LessOrEqual": "less_equal"},
    **{"Sub": "subtract", "Mul": "multiply", "Div": "divide"},
}
OPERATORS: dict[str, Callable[..., Any]] = {
    **{operator: _same(name) for operator, name in RENAMED.items()},
    "AveragePool": _average_pool,
    "BatchNormalization": _batch_norm,
    "Cast": lambda x, to: tf.cast(x, helper.tensor_dtype_to_np_dtype(to)),
    "Celu": lambda x, alpha=1.0: alpha * _elu(x / alpha),
    "Clip": _clip,
    "Concat": lambda *parts, axis: tf.concat(parts, axis),
    "Conv": _convolution,
    "ConvTranspose": _transposed_convolution,
    "CumSum": lambda x, axis, exclusive=0, reverse=0: tf.cumsum(
        x, axis.item(), bool(exclusive), bool(reverse)
    ),
    "Einsum": lambda *parts, equation: tf.einsum(equation, *parts),
    "Elu": _elu,
    "Erf": _erf,
    "Expand": lambda x, shape: tf.broadcast_to(x, np.broadcast_shapes(tuple(x.shape), shape)),
    "Flatten": lambda x, axis=1: tf.reshape(x, [math.prod(x.shape[:axis]), -1]),
    "GRU": partial(_recurrent, _gru_step, 1),
    "Gather": _gather,
    "GatherND": lambda x, indices, batch_dims=0: tf.gather_nd(x, indices, batch_dims),
    "Gemm": _gemm,
    "GlobalAveragePool": lambda x: tf.reduce_mean(x, list(range(2, len(x.shape))), True),
    "HardSigmoid": _hard_sigmoid,
    "HardSwish": lambda x: x * tf.nn.relu6(x + 3) * (1 / 6),
    "Identity": lambda x: x,
    "InstanceNormalization": _instance_norm,
    "IsNaN": lambda x: tf.not_equal(x, x),
    "LSTM": partial(_recurrent, _lstm_step, 2),
    "LayerNormalization": _layer_norm,
    "LeakyRelu": lambda x, alpha=0.01: tf.nn.leaky_relu(x, alpha),
    "LogSoftmax": lambda x, axis=-1: _along_last(tf.nn.log_softmax, x, axis),
    "MatMul": _matmul,
    "Max": lambda *parts: reduce(tf.maximum, parts),
    "MaxPool": _max_pool,
    "Min": lambda *parts: reduce(tf.minimum, parts),
    "Mish": lambda x: x * tf.tanh(_softplus(x)),
    "PRelu": lambda x, slope: tf.nn.relu(x) + tf.minimum(x, 0.0) * slope,
    "Pad": _pad,
    "Pow": lambda x, exponent: tf.pow(x, tf.cast(exponent, x.dtype)),
    "Reciprocal": lambda x: 1 / x,
    "ReduceL1": _reduction(lambda x, *how: tf.reduce_sum(tf.abs(x), *how)),
    "ReduceL2": _reduction(lambda x, *how: tf.sqrt(tf.reduce_sum(x * x, *how))),
    "ReduceLogSumExp": _reduction(_same("reduce_logsumexp")),
    "ReduceMax": _reduction(_same("reduce_max")),
    "ReduceMean": _reduction(_same("reduce_mean")),
    "ReduceMin": _reduction(_same("reduce_min")),
    "ReduceProd": _reduction(_same("reduce_prod")),
    "ReduceSum": _reduction(_same("reduce_sum")),
    "Relu": lambda x: tf.nn.relu(x),
    "Reshape": _reshape,
    "Resize": _resize,
    "Selu": lambda x, alpha=1.67326319, gamma=1.05070102: gamma * _elu(x, alpha),
    "Shape": lambda x, start=0, end=None: np.array(tuple(x.shape)[start:end], np.int64),
    "Slice": _slice,
    "Softmax": lambda x, axis=-1: _along_last(tf.nn.softmax, x, axis),
    "Softplus": _softplus,
    "Softsign": lambda x: x / (1 + tf.abs(x)),
    "Split": _split,
    "Squeeze": lambda x, axes=None: tf.squeeze(x, axes if axes is None else axes.ravel().tolist()),
    "Tile": lambda x, counts: tf.tile(x, counts),
    "TopK": _top_k,
    "Transpose": _transpose,
    "Unsqueeze": _unsqueeze,
    "Where": lambda condition, yes, no: tf.where(condition, yes, no),
}
