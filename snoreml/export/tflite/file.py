"""Write a TFLite flatbuffer operator by operator, with LiteRT's own schema classes.

TensorFlow's converter would round the feature tables along with the weights, so it is given only
the layers that we cannot write, and what it makes of them is copied in.
"""

import copy
from collections.abc import Mapping, Sequence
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
# The schema asks this of every buffer, for runtimes that read weights in place.
BUFFER_ALIGNMENT = 16
# Operators whose second input is learnt weights, and the axis of its output channels.
WEIGHT_AXES = {"CONV_2D": 0, "DEPTHWISE_CONV_2D": 3, "FULLY_CONNECTED": 0}
OPERATOR_NAMES = {n: name for name, n in vars(schema.BuiltinOperator).items() if name.isupper()}


@dataclass(frozen=True)
class Value:
    index: int
    shape: tuple[int, ...]


class _AlignedBuffer(schema.BufferT):
    """The generated Python ignores the schema's `force_align`."""

    def Pack(self, builder: flatbuffers.Builder) -> Any:
        builder.Prep(BUFFER_ALIGNMENT, len(self.data))
        return super().Pack(builder)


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
        self._versions = dict(OPERATOR_VERSIONS)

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
        self._operators.append(
            _filled(
                "Operator",
                opcodeIndex=self._code_index(operator),
                inputs=[value.index for value in values],
                outputs=[result.index],
                builtinOptionsType=getattr(schema.BuiltinOptions, options),
                builtinOptions=None if options == "NONE" else _filled(options, **fields),
            )
        )
        return result

    def include(self, content: bytes, given: Value) -> Value:
        """Copy in another TFLite file's operators, store its weights as ours, and give its output.

        Args:
            content: A float32 file with one subgraph, one input and one output.
            given: What takes the place of its input.
        """
        model = schema.ModelT.InitFromPackedBuf(content)
        (graph,) = model.subgraphs
        # An input that is left out has the index -1.
        placed: dict[tuple[int, int | None], int] = {(-1, None): -1}
        placed[graph.inputs[0], None] = given.index

        def place(index: int, weight_axis: int | None = None) -> int:
            if model.buffers[graph.tensors[index].buffer].data is None:
                weight_axis = None
            if (index, weight_axis) not in placed:
                tensor = graph.tensors[index]
                data = model.buffers[tensor.buffer].data
                placed[index, weight_axis] = self._copied(tensor, data, weight_axis)
            return placed[index, weight_axis]

        for operator in graph.operators:
            code = model.operatorCodes[operator.opcodeIndex]
            name = OPERATOR_NAMES[max(code.builtinCode, code.deprecatedBuiltinCode)]
            self._versions[name] = max(code.version, self._versions.get(name, 1))
            axes = {1: WEIGHT_AXES.get(name)}
            operator.inputs = [place(i, axes.get(n)) for n, i in enumerate(operator.inputs)]
            operator.outputs = list(map(place, operator.outputs))
            operator.opcodeIndex, operator.debugMetadataIndex = self._code_index(name), -1
            self._operators.append(operator)
        return Value(place(graph.outputs[0]), tuple(graph.tensors[graph.outputs[0]].shape))

    def _copied(self, tensor: Any, data: Any, weight_axis: int | None) -> int:
        if weight_axis is not None:
            array = np.frombuffer(bytes(data), np.float32).reshape(tensor.shape)
            return self.weights(array, weight_axis).index
        copied = copy.copy(tensor)
        copied.name = f"converted_{len(self._tensors)}"
        copied.buffer = 0 if data is None else self._buffer(bytes(data))
        self._tensors.append(copied)
        return len(self._tensors) - 1

    def _code_index(self, operator: str) -> int:
        if operator not in self._operator_names:
            self._operator_names.append(operator)
        return self._operator_names.index(operator)

    def _buffer(self, content: bytes) -> int:
        self._buffers.append(_AlignedBuffer())
        self._buffers[-1].data = np.frombuffer(content, np.uint8)
        return len(self._buffers) - 1

    def serialise(
        self,
        waveform: Value,
        scores: Value,
        metadata: bytes | None = None,
        notes: Mapping[str, str] | None = None,
    ) -> bytes:
        """The file.

        Args:
            waveform: Its input.
            scores: Its output.
            metadata: What MediaPipe reads, from `audio_metadata`.
            notes: Further metadata, as texts by their names.
        """
        self._tensors[scores.index].name = "scores"
        codes = []
        for name in self._operator_names:
            code = getattr(schema.BuiltinOperator, name)
            both = {"builtinCode": code, "deprecatedBuiltinCode": min(code, OLD_OPERATOR_LIMIT)}
            codes.append(_filled("OperatorCode", version=self._versions.get(name, 1), **both))
        graph = _filled(
            "SubGraph",
            name="main",
            tensors=self._tensors,
            operators=self._operators,
            inputs=[waveform.index],
            outputs=[scores.index],
        )
        model = _filled("Model", version=SCHEMA_VERSION, description="snoreml", subgraphs=[graph])
        entries = {name: text.encode() for name, text in (notes or {}).items()}
        model.metadata = [
            _filled("Metadata", name=name, buffer=self._buffer(content))
            for name, content in {"TFLITE_METADATA": metadata, **entries}.items()
            if content
        ]
        model.operatorCodes, model.buffers = codes, self._buffers
        builder = flatbuffers.Builder()
        builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())
