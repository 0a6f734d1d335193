"""Write a TFLite flatbuffer operator by operator, with LiteRT's own schema classes.

TensorFlow's converter would round the feature tables along with the weights, and takes ten
seconds to import.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from snoreml.runtime.description import Floats

SCHEMA_VERSION = 3
# Smaller layers, such as the first and the last, would save little and lose the most.
FEWEST_SHRUNK_WEIGHTS = 1024
OLD_OPERATOR_LIMIT = schema.BuiltinOperator.PLACEHOLDER_FOR_GREATER_OP_CODES
# The first versions of these operators that take every form used here.
OPERATOR_VERSIONS = {"DEQUANTIZE": 5, "CONV_2D": 6}


@dataclass(frozen=True)
class Value:
    index: int
    shape: tuple[int, ...]


def _filled(table: str, **fields: Any) -> Any:
    content = getattr(schema, f"{table}T")()
    for name, value in fields.items():
        setattr(content, name, value)
    return content


def _rounded(array: Floats, channel_axis: int) -> Floats:
    """Each channel keeps its sum, so that errors do not add up over the all-positive inputs."""
    by_channel = np.moveaxis(array, channel_axis, 0)
    rows = by_channel.reshape(len(by_channel), -1)
    below = np.floor(rows)
    rank = (below - rows).argsort(axis=1).argsort(axis=1)
    rounded = below + (rank < np.round((rows - below).sum(axis=1, keepdims=True)))
    return np.moveaxis(rounded.clip(-127, 127).reshape(by_channel.shape), 0, channel_axis)


class TfliteGraph:
    def __init__(self, weight_type: str = "float32") -> None:
        self._weight_type = weight_type
        self._buffers = [_filled("Buffer")]
        self._tensors: list[Any] = []
        self._operators: list[Any] = []
        self._operator_names: list[str] = []

    def tensor(self, name: str, shape: Sequence[int], dtype: str = "float32") -> Value:
        kind = getattr(schema.TensorType, dtype.upper())
        self._tensors.append(_filled("Tensor", name=name, shape=list(shape), type=kind, buffer=0))
        return Value(len(self._tensors) - 1, tuple(shape))

    def constant(self, content: Any, dtype: str | None = None) -> Value:
        dtype = dtype or ("float32" if np.asarray(content).dtype.kind == "f" else "int32")
        array = np.asarray(content, dtype)
        value = self.tensor(f"constant_{len(self._tensors)}", array.shape, dtype)
        self._tensors[-1].buffer = self._buffer(array.tobytes())
        return value

    def weights(self, array: Floats, channel_axis: int = 0) -> Value:
        """Learnt weights, stored in the graph's weight type and widened when the model loads."""
        if self._weight_type == "float32" or array.size < FEWEST_SHRUNK_WEIGHTS:
            return self.constant(array)
        if self._weight_type == "float16":
            return self("DEQUANTIZE", [self.constant(array, "float16")], array.shape)
        others = tuple(axis for axis in range(array.ndim) if axis != channel_axis)
        scale = np.maximum(np.abs(array).max(others, keepdims=True) / 127, 1e-12)
        stored = self.constant(_rounded(array / scale, channel_axis), "int8")
        self._tensors[-1].quantization = _filled(
            "QuantizationParameters",
            scale=scale.ravel().tolist(),
            zeroPoint=[0] * scale.size,
            quantizedDimension=channel_axis,
        )
        return self("DEQUANTIZE", [stored], array.shape)

    def __call__(
        self,
        operator: str,
        inputs: Sequence[Any],
        shape: Sequence[int] | None = None,
        options: str = "NONE",
        dtype: str = "float32",
        **fields: Any,
    ) -> Value:
        """Add an operator on Values and constants. By default it keeps its first input's shape."""
        values = [item if isinstance(item, Value) else self.constant(item) for item in inputs]
        name = f"{operator.lower()}_{len(self._tensors)}"
        result = self.tensor(name, shape or values[0].shape, dtype)
        if operator not in self._operator_names:
            self._operator_names.append(operator)
        self._operators.append(
            _filled(
                "Operator",
                opcodeIndex=self._operator_names.index(operator),
                inputs=[value.index for value in values],
                outputs=[result.index],
                builtinOptionsType=getattr(schema.BuiltinOptions, options),
                builtinOptions=None if options == "NONE" else _filled(options, **fields),
            )
        )
        return result

    def _buffer(self, content: bytes) -> int:
        self._buffers.append(_filled("Buffer", data=np.frombuffer(content, np.uint8)))
        return len(self._buffers) - 1

    def serialise(self, waveform: Value, scores: Value, metadata: bytes | None = None) -> bytes:
        self._tensors[scores.index].name = "scores"
        codes = []
        for name in self._operator_names:
            code = getattr(schema.BuiltinOperator, name)
            both = {"builtinCode": code, "deprecatedBuiltinCode": min(code, OLD_OPERATOR_LIMIT)}
            codes.append(_filled("OperatorCode", version=OPERATOR_VERSIONS.get(name, 1), **both))
        graph = _filled(
            "SubGraph",
            name="main",
            tensors=self._tensors,
            operators=self._operators,
            inputs=[waveform.index],
            outputs=[scores.index],
        )
        model = _filled("Model", version=SCHEMA_VERSION, description="snoreml", subgraphs=[graph])
        if metadata:
            entry = _filled("Metadata", name="TFLITE_METADATA", buffer=self._buffer(metadata))
            model.metadata = [entry]
        model.operatorCodes, model.buffers = codes, self._buffers
        builder = flatbuffers.Builder()
        builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())
