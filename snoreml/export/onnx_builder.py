"""Build an ONNX graph node by node."""

from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from snoreml import __version__
from snoreml.runtime.description import Description

# Old enough for the ONNX Runtime of a Raspberry Pi that is some years old.
OPSET, IR_VERSION = 17, 8


class Graph:
    def __init__(self, float_type: type[np.floating] = np.float32) -> None:
        self._float_type = float_type
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []

    def __call__(self, operator: str, *inputs: Any, outputs: int = 1, **attributes: Any) -> str:
        """Add a node, and name its first result. Inputs are such names, or constants."""
        names = [item if isinstance(item, str) else self._constant(item) for item in inputs]
        result = f"{operator.lower()}_{len(self._nodes)}"
        results = [result, *(f"{result}_{index}" for index in range(1, outputs))]
        self._nodes.append(helper.make_node(operator, names, results, result, **attributes))
        return result

    def _constant(self, value: Any) -> str:
        array = np.asarray(value)
        array = array.astype(self._float_type if array.dtype.kind == "f" else np.int64)
        self._constants.append(numpy_helper.from_array(array, f"constant_{len(self._constants)}"))
        return self._constants[-1].name

    def model(
        self, description: Description, input_name: str, input_shape: list[Any], rows: str
    ) -> bytes:
        """The last node's result becomes `scores`, [rows, 2]."""
        self._nodes[-1].output[0] = "scores"
        graph = helper.make_graph(
            self._nodes,
            description.model or "snore",
            [helper.make_tensor_value_info(input_name, onnx.TensorProto.FLOAT, input_shape)],
            [helper.make_tensor_value_info("scores", onnx.TensorProto.FLOAT, [rows, 2])],
            self._constants,
        )
        model = helper.make_model(
            graph,
            opset_imports=[helper.make_opsetid("", OPSET)],
            ir_version=IR_VERSION,
            producer_name="snoreml",
            producer_version=__version__,
        )
        timing = ("sample_rate", "window_samples", "hop_samples")
        helper.set_model_props(model, {name: str(getattr(description, name)) for name in timing})
        onnx.checker.check_model(model)
        return bytes(model.SerializeToString())
