"""The int8 .tflite: a window of features in, the logit out.

Dense layers are written as convolutions, because every version of TFLite Micro takes those with a
scale for each channel.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from snoreml.export.mcu.quantise import QuantisedStage, Scale
from snoreml.export.tflite.file import TfliteGraph, Value

POOLS = {"max": "MAX_POOL_2D", "average": "AVERAGE_POOL_2D"}


class _Int8Graph(TfliteGraph):
    def scaled(self, value: Value, steps: Any, zero_point: int = 0, axis: int = 0) -> Value:
        parameters = schema.QuantizationParametersT()
        parameters.scale = np.atleast_1d(steps).tolist()
        parameters.quantizedDimension = axis
        parameters.zeroPoint = [zero_point] * len(parameters.scale)
        self._tensors[value.index].quantization = parameters
        return value

    def add(self, scale: Scale, *operator: Any, **fields: Any) -> Value:
        fields["dtype"] = "int8"
        return self.scaled(self(*operator, **fields), scale.step, scale.zero_point)


def _padded(graph: _Int8Graph, stage: QuantisedStage, image: Value) -> Value:
    geometry = stage.geometry
    shape = (1, *geometry.padded_size, geometry.channels_in)
    start, end = np.array([0, *geometry.padding, 0]), np.array([0, *geometry.padding_after, 0])
    if geometry.kind == "crop":
        return graph.add(stage.input, "SLICE", [image, -start, shape], shape, "SliceOptions")
    if geometry.padded_size == geometry.size_in:
        return image
    return graph.add(stage.input, "PAD", [image, np.column_stack([start, end])], shape)


def _add_stage(graph: _Int8Graph, stage: QuantisedStage, images: Sequence[Value]) -> Value:
    """`images` are the features and the outputs of all earlier stages."""
    geometry = stage.geometry
    inputs = [images[-back] for back in geometry.inputs_back]
    shape = (1, *geometry.size_out, geometry.channels_out)
    fields: dict[str, Any] = {}
    if geometry.relu and not geometry.keeps_scale and geometry.kind != "logit":
        fields["fusedActivationFunction"] = schema.ActivationFunctionType.RELU
    if geometry.kind == "add":
        return graph.add(stage.output, "ADD", inputs, shape, "AddOptions", **fields)
    image = _padded(graph, stage, inputs[0])
    if geometry.kind == "crop":
        return image
    fields["padding"] = schema.Padding.VALID
    fields["strideH"], fields["strideW"] = geometry.stride
    if stage.weights is None:
        fields["filterHeight"], fields["filterWidth"] = geometry.kernel
        operator = POOLS[geometry.kind]
        return graph.add(stage.output, operator, [image], shape, "Pool2DOptions", **fields)
    fields["dilationHFactor"], fields["dilationWFactor"] = geometry.dilation
    operator, options, axis = "CONV_2D", "Conv2DOptions", 0
    if geometry.kind == "depthwise":
        operator, options, axis = "DEPTHWISE_CONV_2D", "DepthwiseConv2DOptions", 3
        fields["depthMultiplier"] = 1
    steps, values = stage.weights.sum_steps, stage.weights.values.swapaxes(0, axis)
    weight = graph.scaled(graph.constant(values, "int8"), steps / stage.input.step, axis=axis)
    inputs = [image, weight, graph.scaled(graph.constant(stage.weights.bias), steps)]
    return graph.add(stage.output, operator, inputs, shape, options, **fields)


def tflite_model(stages: Sequence[QuantisedStage], notes: Mapping[str, str] | None = None) -> bytes:
    """The file's bytes.

    Args:
        stages: From `quantise`.
        notes: The terms and lineage of the weights, for its metadata.
    """
    graph, first = _Int8Graph(), stages[0]
    features = graph.tensor("features", (1, *first.geometry.size_in, 1), "int8")
    images = [graph.scaled(features, first.input.step, first.input.zero_point)]
    for stage in stages:
        images.append(_add_stage(graph, stage, images))
    logit = graph.add(stages[-1].output, "RESHAPE", [images[-1], [1, 1]], (1, 1))
    return graph.serialise(features, logit, notes=notes)


def operator_names(model: bytes) -> list[str]:
    names = {code: name for name, code in vars(schema.BuiltinOperator).items() if name.isupper()}
    codes = schema.ModelT.InitFromPackedBuf(model).operatorCodes
    return sorted(names[code.builtinCode] for code in codes)
