"""The int8 .tflite: a window of features in, the logit out.

Dense layers are written as convolutions, because every version of TFLite Micro takes those with a
scale for each channel.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from snoreml.export.mcu.quantise import QuantisedStage, Scale
from snoreml.export.tflite.file import TfliteGraph, Value

POOLS = {"max": "MAX_POOL_2D", "average": "AVERAGE_POOL_2D"}


class _Int8Graph(TfliteGraph):
    def scaled(self, value: Value, steps: Any, zero_point: int = 0) -> Value:
        parameters = schema.QuantizationParametersT()
        parameters.scale = np.atleast_1d(steps).tolist()
        parameters.zeroPoint = [zero_point] * len(parameters.scale)
        self._tensors[value.index].quantization = parameters
        return value

    def add(self, scale: Scale, *operator: Any, **fields: Any) -> Value:
        fields["dtype"] = "int8"
        return self.scaled(self(*operator, **fields), scale.step, scale.zero_point)


def _add_stage(graph: _Int8Graph, stage: QuantisedStage, image: Value) -> Value:
    geometry = stage.geometry
    if any(geometry.padding):
        margins = np.repeat([[0], *np.transpose([geometry.padding]), [0]], 2, axis=1)
        padded = (1, *geometry.padded_size, geometry.channels_in)
        image = graph.add(stage.input, "PAD", [image, margins], padded)
    shape = (1, *geometry.size_out, geometry.channels_out)
    fields: dict[str, Any] = {"padding": schema.Padding.VALID}
    fields["strideH"], fields["strideW"] = geometry.stride
    if stage.weights is None:
        fields["filterHeight"], fields["filterWidth"] = geometry.kernel
        operator = POOLS[geometry.kind]
        return graph.add(stage.output, operator, [image], shape, "Pool2DOptions", **fields)
    if geometry.kind == "convolution":
        fields["fusedActivationFunction"] = schema.ActivationFunctionType.RELU
    steps = stage.weights.sum_steps
    weight = graph.scaled(graph.constant(stage.weights.values, "int8"), steps / stage.input.step)
    inputs = [image, weight, graph.scaled(graph.constant(stage.weights.bias), steps)]
    return graph.add(stage.output, "CONV_2D", inputs, shape, "Conv2DOptions", **fields)


def tflite_model(stages: Sequence[QuantisedStage]) -> bytes:
    graph, first = _Int8Graph(), stages[0]
    features = graph.tensor("features", (1, *first.geometry.size_in, 1), "int8")
    image = graph.scaled(features, first.input.step, first.input.zero_point)
    for stage in stages:
        image = _add_stage(graph, stage, image)
    return graph.serialise(
        features, graph.add(stages[-1].output, "RESHAPE", [image, [1, 1]], (1, 1))
    )


def operator_names(model: bytes) -> list[str]:
    names = {code: name for name, code in vars(schema.BuiltinOperator).items() if name.isupper()}
    codes = schema.ModelT.InitFromPackedBuf(model).operatorCodes
    return sorted(names[code.builtinCode] for code in codes)
