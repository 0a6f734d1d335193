"""ONNX graphs from a waveform to [other, snore], built from the folded layers.

Images are [batch, channels, bands, frames] here, since ONNX Runtime vectorises along the last axis
and time is the long one.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from onnx.compose import add_prefix_graph

from snoreml.export import ir
from snoreml.export.fourier import two_stage_dft
from snoreml.export.ir import Network
from snoreml.export.network import is_written, unknown_layer
from snoreml.export.onnx.builder import Graph
from snoreml.export.onnx.traced import TRACED_OPSET, Traced

# Where ONNX's gates are among torch's.
GATE_ORDER = {"gru": [1, 0, 2], "lstm": [0, 3, 1, 2]}


def _model(add: Graph, network: Network, logit: str, inputs: list[Any], outputs: str) -> bytes:
    # A softmax keeps the digits of tiny probabilities, which the runtime's sigmoid loses.
    add("Softmax", add("Pad", logit, [0, 1, 0, 0]), axis=1)
    return add.model(network.description, "waveform", inputs, outputs)


def _spans(add: Graph, count: str, step: int, length: int) -> str:
    """The indices of `count` overlapping spans: [count, length]."""
    starts = add("Mul", add("Range", 0, count, 1), step)
    return add("Add", add("Unsqueeze", starts, [1]), np.arange(length))


def _rows(add: Graph, network: Network) -> str:
    """The waveform as [batch, rows, frame_hop_samples]: a frame starts with each row."""
    hop = network.spectrum.settings.frame_hop_samples
    missing = -network.description.window_samples % hop
    whole = add("Pad", "waveform", [0, 0, 0, missing]) if missing else "waveform"
    return add("Reshape", whole, [0, -1, hop])


def _features(add: Graph, network: Network, stretches: str) -> str:
    """[stretches, rows, frame_hop_samples] -> [stretches, width, a window's frames]

    One stretch at a time stays in the processor's cache, which is nearly twice as fast.
    """
    spectrum, settings = network.spectrum, network.spectrum.settings
    size, hop = settings.fft_samples, settings.frame_hop_samples
    count = network.layers[0].input_shape[1]
    dft = two_stage_dft(spectrum.taper, spectrum.mel)
    columns, kept = len(dft.first), len(dft.second)
    each = Graph(prefix="stretch_")
    by_sample = each("Transpose", "stretch", perm=[1, 0])
    parts = [
        each("Slice", by_sample, [0, row], [min(hop, size - row * hop), row + count])
        for row in range(math.ceil(size / hop))
    ]
    values = each("Reshape", each("Concat", *parts, axis=0), [-1, columns, count])
    # The runtime folds these two transposes into the products.
    values = each("MatMul", dft.first, each("Transpose", values, perm=[1, 0, 2]))
    values = each("Transpose", each("Reshape", values, [-1, kept, count]), perm=[1, 0, 2])
    values = each("MatMul", dft.second, values)
    squares = each("Reshape", each("Mul", values, values), [kept, 2, -1])
    power = each("Reshape", each("ReduceSum", squares, [1], keepdims=0), [-1, count])
    floor = np.full((settings.mel_bands, 1), float(settings.power_floor))
    weight, bias = spectrum.projection()
    each("Gemm", weight, each("Log", each("Gemm", dft.mel, power, floor)), bias[:, None])
    body = each.graph("stretch", ["rows", hop], "features", [len(bias), count])
    return add("Scan", stretches, body=body, num_scan_inputs=1)


def _recurrent(add: Graph, layer: ir.Recurrent, sequence: str) -> str:
    order = GATE_ORDER[layer.cell]
    input_weight, state_weight, input_bias, state_bias = (
        np.concatenate([np.split(array, len(order))[gate] for gate in order])[None]
        for array in (layer.input_weight, layer.state_weight, layer.input_bias, layer.state_bias)
    )
    states = add(
        layer.cell.upper(),
        sequence,
        input_weight,
        state_weight,
        np.hstack([input_bias, state_bias]),
        hidden_size=layer.output_shape[1],
        **({"linear_before_reset": 1} if layer.cell == "gru" else {}),
    )
    return add("Squeeze", states, [1])


def _traced(add: Graph, layer: Traced, images: str) -> str:
    """Its graph takes one window, so it is run on each in turn."""
    add.opset = TRACED_OPSET
    each = add("Unsqueeze", add("Transpose", images, perm=[0, 1, 3, 2]), [1])
    body = add_prefix_graph(layer.model.graph, "traced_")
    return add("Reshape", add("Scan", each, body=body, num_scan_inputs=1), [-1, 1])


def _layer(add: Graph, layer: ir.Layer, values: str) -> str:
    """Sequences are [frames, batch, units], as ONNX's recurrent operators want them."""
    if isinstance(layer, Traced):
        return _traced(add, layer, values)
    if not is_written(layer):
        raise unknown_layer(layer, "ONNX")
    match layer:
        case ir.Convolution():
            geometry: Any = {"strides": layer.stride[::-1], "pads": layer.padding[::-1] * 2}
            weight = layer.weight.swapaxes(2, 3)
            values = add("Conv", values, weight, layer.bias, group=layer.groups, **geometry)
        case ir.Dense():
            values = add("Gemm", values, layer.weight, layer.bias, transB=1)
        case ir.Pool():
            geometry = {"kernel_shape": layer.kernel[::-1], "strides": layer.stride[::-1]}
            values = add(f"{layer.kind.title()}Pool", values, **geometry)
        case ir.Flatten():
            order = {3: [0, 1, 3, 2], 2: [1, 0, 2], 1: [0, 1]}[len(layer.input_shape)]
            values = add("Flatten", add("Transpose", values, perm=order))
        case ir.ToSequence():
            values = add("Reshape", add("Transpose", values, perm=[3, 0, 1, 2]), [0, 0, -1])
        case ir.Recurrent():
            values = _recurrent(add, layer, values)
        case ir.MeanOverTime():
            values = add("ReduceMean", values, axes=[0], keepdims=0)
    return add("Relu", values) if ir.ends_in_relu(layer) else values


def window_graph(network: Network) -> bytes:
    """[batch, window_samples] -> [batch, 2]"""
    add = Graph()
    values = add("Unsqueeze", _features(add, network, _rows(add, network)), [1])
    for layer in network.layers:
        values = _layer(add, layer, values)
    return _model(add, network, values, ["batch", network.description.window_samples], "batch")


def can_share_work(network: Network) -> bool:
    """Whether windows overlap, and in whole frames."""
    hop, window = network.description.hop_samples, network.description.window_samples
    return hop < window and hop % network.spectrum.settings.frame_hop_samples == 0


def _shared(layer: ir.Layer, step: int) -> ir.Convolution | ir.Pool | None:
    """The layer as it runs once over all windows, which start `step` rows apart, if it can."""
    if not isinstance(layer, ir.Convolution | ir.Pool):
        return None
    if isinstance(layer, ir.Convolution) and layer.padding[0]:
        return None
    if layer.output_shape[1] == 1:
        return replace(layer, stride=(step, layer.stride[1]))
    return None if step % layer.stride[0] else layer


def stream_graph(network: Network) -> bytes:
    """[1, window_samples + n * hop_samples] -> [n + 1, 2], for a network that `can_share_work`.

    The spectrogram and the layers that do not pad in time are computed once. Their rows are then
    dealt out to the windows, for the remaining layers.
    """
    add = Graph()
    description, settings = network.description, network.spectrum.settings
    _, frames, width = network.layers[0].input_shape
    rows = add("Squeeze", _rows(add, network), [0])
    last_row = add("Sub", add("Gather", add("Shape", rows), 0), 1)
    overlap = math.ceil(settings.fft_samples / settings.frame_hop_samples) - 1
    stretch_count = add("Div", add("Add", last_row, frames - overlap), frames)
    # The last stretch repeats the last row, in frames that no window uses.
    indices = add("Min", _spans(add, stretch_count, frames, frames + overlap), last_row)
    values = add("Transpose", _features(add, network, add("Gather", rows, indices)), perm=[1, 0, 2])
    values = add("Reshape", values, [1, 1, width, -1])
    step = description.hop_samples // settings.frame_hop_samples
    remaining = list(network.layers)
    while shared := _shared(remaining[0], step):
        values = _layer(add, shared, values)
        step //= shared.stride[0]
        del remaining[0]
    sample_count = add("Gather", add("Shape", "waveform"), 1)
    shared_samples = description.window_samples - description.hop_samples
    window_count = add("Div", add("Sub", sample_count, shared_samples), description.hop_samples)
    rows = add("Transpose", add("Squeeze", values, [0]), perm=[2, 0, 1])
    values = add("Gather", rows, _spans(add, window_count, step, remaining[0].input_shape[1]))
    values = add("Transpose", values, perm=[0, 2, 3, 1])
    for layer in remaining:
        values = _layer(add, layer, values)
    return _model(add, network, values, [1, "samples"], "windows")
