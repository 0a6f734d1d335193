"""A TFLite graph of built-in operators, from one window to [other, snore].

Images are [1, frames, bands, channels], sequences [frames, units] and vectors [1, units].
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from snoreml.export import ir
from snoreml.export.ir import Network
from snoreml.export.network import is_written, unknown_layer
from snoreml.export.onnx.traced import Traced
from snoreml.export.tflite.converter import convert
from snoreml.export.tflite.file import TfliteGraph, Value


def _reshape(add: TfliteGraph, values: Value, *shape: int) -> Value:
    return add("RESHAPE", [values, shape], shape)


def _transpose(add: TfliteGraph, values: Value, *order: int) -> Value:
    return add("TRANSPOSE", [values, order], [values.shape[axis] for axis in order])


def _dense(add: TfliteGraph, values: Value, weight: Any, bias: Any) -> Value:
    shape = (values.shape[0], bias.shape[0])
    return add("FULLY_CONNECTED", [values, weight, bias], shape, "FullyConnectedOptions")


def _both(add: TfliteGraph, operator: str, first: Value, second: Any) -> Value:
    return add(operator, [first, second], options=f"{operator.title()}Options")


def _power(add: TfliteGraph, frames: Value) -> Value:
    count, size = frames.shape
    bins = size // 2 + 1
    if size & (size - 1):  # the runtime's FFT takes only powers of two
        angles = 2 * np.pi * np.outer(np.arange(bins), np.arange(size)) / size
        parts = [_dense(add, frames, wave(angles), np.zeros(bins)) for wave in (np.cos, np.sin)]
        return _both(add, "ADD", *(_both(add, "MUL", part, part) for part in parts))
    rows = _reshape(add, frames, count, 1, size)
    spectrum = add("RFFT2D", [rows, [1, size]], (count, 1, bins), dtype="complex64")
    magnitude = _reshape(add, add("COMPLEX_ABS", [spectrum]), count, bins)
    return _both(add, "MUL", magnitude, magnitude)


def _features(add: TfliteGraph, network: Network, waveform: Value) -> Value:
    """The tables stay float32 whatever the weights are."""
    spectrum, settings = network.spectrum, network.spectrum.settings
    size, hop = settings.fft_samples, settings.frame_hop_samples
    _, count, width = network.layers[0].input_shape
    chunk = math.gcd(size, hop, waveform.shape[1])
    chunks = _reshape(add, waveform, waveform.shape[1] // chunk, chunk)
    indices = np.arange(count)[:, None] * (hop // chunk) + np.arange(size // chunk)
    frames = add("GATHER", [chunks, indices], (*indices.shape, chunk), "GatherOptions")
    power = _power(add, _both(add, "MUL", _reshape(add, frames, count, size), spectrum.taper))
    floor = np.full(settings.mel_bands, float(settings.power_floor))
    logs = add("LOG", [_dense(add, power, spectrum.mel.T, floor)])
    return _reshape(add, _dense(add, logs, *spectrum.projection()), 1, count, width, 1)


def _sliding(layer: ir.Convolution | ir.Pool) -> dict[str, Any]:
    channels, frames, bands = layer.output_shape
    return {
        "shape": (1, frames, bands, channels),
        "padding": schema.Padding.VALID,
        "strideH": layer.stride[0],
        "strideW": layer.stride[1],
    }


def _convolution(add: TfliteGraph, layer: ir.Convolution, image: Value) -> Value:
    if any(layer.padding):
        margins = np.array([0, *layer.padding, 0])
        shape = (image.shape + 2 * margins).tolist()
        image = add("PAD", [image, np.stack([margins, margins], axis=1)], shape)
    if layer.groups == layer.input_shape[0] > 1:
        inputs = [image, add.weights(layer.weight.transpose(1, 2, 3, 0), 3), layer.bias]
        fields = {**_sliding(layer), "depthMultiplier": len(layer.bias) // layer.groups}
        return add("DEPTHWISE_CONV_2D", inputs, options="DepthwiseConv2DOptions", **fields)
    inputs = [image, add.weights(layer.weight.transpose(0, 2, 3, 1)), layer.bias]
    return add("CONV_2D", inputs, options="Conv2DOptions", **_sliding(layer))


def _gates(add: TfliteGraph, stacked: Value, row: int, units: int) -> list[Value]:
    starts = range(0, stacked.shape[1], units)
    return [add("SLICE", [stacked, [row, start], [1, units]], (1, units)) for start in starts]


def _recurrent(add: TfliteGraph, layer: ir.Recurrent, sequence: Value) -> Value:
    """Unrolled, since MediaPipe takes one subgraph and so no loop."""
    frames, units = layer.output_shape
    from_inputs = _dense(add, sequence, add.weights(layer.input_weight), layer.input_bias)
    state_weight = add.weights(layer.state_weight)
    state_bias = add.constant(layer.state_bias)
    state = memory = add.constant(np.zeros((1, units)))
    states = []
    for frame in range(frames):
        fresh = _gates(add, from_inputs, frame, units)
        held = _gates(add, _dense(add, state, state_weight, state_bias), 0, units)
        first, second = (add("LOGISTIC", [_both(add, "ADD", fresh[i], held[i])]) for i in (0, 1))
        if layer.cell == "gru":
            new = add("TANH", [_both(add, "ADD", fresh[2], _both(add, "MUL", first, held[2]))])
            state = _both(add, "ADD", new, _both(add, "MUL", second, _both(add, "SUB", state, new)))
        else:
            new = _both(add, "MUL", first, add("TANH", [_both(add, "ADD", fresh[2], held[2])]))
            memory = _both(add, "ADD", _both(add, "MUL", second, memory), new)
            shown = add("LOGISTIC", [_both(add, "ADD", fresh[3], held[3])])
            state = _both(add, "MUL", shown, add("TANH", [memory]))
        states.append(state)
    return add("CONCATENATION", states, (frames, units), "ConcatenationOptions", axis=0)


def _layer(add: TfliteGraph, layer: ir.Layer, values: Value) -> Value:
    if isinstance(layer, Traced):
        return add.include(convert(layer.model), _reshape(add, values, 1, *layer.input_shape))
    if not is_written(layer):
        raise unknown_layer(layer, "TFLite")
    match layer:
        case ir.Convolution():
            values = _convolution(add, layer, values)
        case ir.Dense():
            values = _dense(add, values, add.weights(layer.weight), layer.bias)
        case ir.Pool():
            size: Any = {"filterHeight": layer.kernel[0], "filterWidth": layer.kernel[1]}
            operator = f"{layer.kind.upper()}_POOL_2D"
            values = add(operator, [values], options="Pool2DOptions", **size, **_sliding(layer))
        case ir.Flatten():
            values = _transpose(add, values, 0, 3, 1, 2) if len(values.shape) == 4 else values
            values = _reshape(add, values, 1, *layer.output_shape)
        case ir.ToSequence():
            values = _reshape(add, _transpose(add, values, 0, 1, 3, 2), *layer.output_shape)
        case ir.Recurrent():
            values = _recurrent(add, layer, values)
        case ir.MeanOverTime():
            values = add(
                "MEAN", [values, [0]], (1, *layer.output_shape), "ReducerOptions", keepDims=True
            )
    return add("RELU", [values]) if ir.ends_in_relu(layer) else values


def tflite_graph(
    network: Network,
    weights: str = "float32",
    metadata: bytes | None = None,
    notes: Mapping[str, str] | None = None,
) -> bytes:
    """[1, window_samples] -> [1, 2]

    Args:
        network: From `exportable_network`.
        weights: The type that they are stored in: float32, float16 or int8.
        metadata: What MediaPipe reads, from `audio_metadata`.
        notes: Further metadata, as texts by their names.
    """
    add = TfliteGraph(weights)
    waveform = add.tensor("waveform", (1, network.description.window_samples))
    values = _features(add, network, waveform)
    for layer in network.layers:
        values = _layer(add, layer, values)
    logits = add("PAD", [values, [[0, 0], [1, 0]]], (1, 2))
    scores = add("SOFTMAX", [logits], options="SoftmaxOptions", beta=1.0)
    return add.serialise(waveform, scores, metadata, notes)
