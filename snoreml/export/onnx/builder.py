"""Build an ONNX graph node by node."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from snoreml import __version__
from snoreml.runtime.description import Description

# Old enough for the ONNX Runtime of a Raspberry Pi that is some years old.
OPSET, IR_VERSION = 17, 8


class Graph:
    def __init__(self, float_type: type[np.floating] = np.float32, prefix: str = "") -> None:
        """A graph inside another needs a `prefix`, to keep its names apart."""
        self.opset = OPSET
        self._float_type = float_type
        self._prefix = prefix
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []

    def __call__(self, operator: str, *inputs: Any, outputs: int = 1, **attributes: Any) -> str:
        """Add a node, and name its first result. Inputs are such names, or constants."""
        names = [item if isinstance(item, str) else self._constant(item) for item in inputs]
        result = f"{self._prefix}{operator.lower()}_{len(self._nodes)}"
        results = [result, *(f"{result}_{index}" for index in range(1, outputs))]
        self._nodes.append(helper.make_node(operator, names, results, result, **attributes))
        return result

    def _constant(self, value: Any) -> str:
        array = np.asarray(value)
        array = array.astype(self._float_type if array.dtype.kind == "f" else np.int64)
        name = f"{self._prefix}constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(array, name))
        return name

    def graph(
        self, input_name: str, input_shape: list[Any], output_name: str, output_shape: list[Any]
    ) -> onnx.GraphProto:
        """The last node's result is the output."""
        self._nodes[-1].output[0] = output_name
        return helper.make_graph(
            self._nodes,
            f"{input_name}_to_{output_name}",
            [helper.make_tensor_value_info(input_name, onnx.TensorProto.FLOAT, input_shape)],
            [helper.make_tensor_value_info(output_name, onnx.TensorProto.FLOAT, output_shape)],
            self._constants,
        )

    def model(
        self, description: Description, input_name: str, input_shape: list[Any], rows: str
    ) -> bytes:
        """The last node's result becomes `scores`, [rows, 2]."""
        model = helper.make_model(
            self.graph(input_name, input_shape, "scores", [rows, 2]),
            opset_imports=[helper.make_opsetid("", self.opset)],
            ir_version=IR_VERSION,
            producer_name="snoreml",
            producer_version=__version__,
        )
        timing = ("sample_rate", "window_samples", "hop_samples")
        helper.set_model_props(model, {name: str(getattr(description, name)) for name in timing})
        onnx.checker.check_model(model)
        return bytes(model.SerializeToString())


def with_notes(content: bytes, notes: Mapping[str, str]) -> bytes:
    """An ONNX file with more metadata.

    Args:
        content: The file.
        notes: Texts by their keys.
    """
    model = onnx.load_from_string(content)
    for key, text in notes.items():
        model.metadata_props.add(key=key, value=text)
    return bytes(model.SerializeToString())
