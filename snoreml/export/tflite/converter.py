"""A traced ONNX graph to TFLite, by rebuilding it in TensorFlow for TensorFlow's converter.

TensorFlow runs in a process of its own. Its native libraries overlap with LiteRT's and torch's,
it logs past Python, and it holds on to its memory.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from snoreml.common.errors import UserError
from snoreml.export.tflite.operators import OPERATORS, evaluate, tf


class ConversionError(UserError):
    """The message is a clause about the model."""


def missing_operators(model: onnx.ModelProto) -> list[str]:
    """The operators that cannot be rebuilt. It does not import TensorFlow.

    Args:
        model: A traced graph. What it computes from constants alone needs no rebuilding.
    """
    varying, missing = {model.graph.input[0].name}, set()
    for node in model.graph.node:
        has_subgraph = any(attribute.HasField("g") for attribute in node.attribute)
        if has_subgraph or varying & set(node.input):
            missing |= {node.op_type} - set(OPERATORS)
            varying |= set() if node.op_type == "Shape" else set(filter(None, node.output))
    return sorted(missing)


def _attributes(node: onnx.NodeProto) -> dict[str, Any]:
    values = {item.name: helper.get_attribute_value(item) for item in node.attribute}
    return {name: v.decode() if isinstance(v, bytes) else v for name, v in values.items()}


def _results(node: onnx.NodeProto, values: dict[str, Any]) -> list[Any]:
    given = {name: values[name] for name in node.input if name}
    if all(isinstance(value, np.ndarray) for value in given.values()):
        return evaluate(node, given)
    try:
        results = OPERATORS[node.op_type](*map(given.get, node.input), **_attributes(node))
    except (TypeError, ValueError) as error:
        raise ConversionError(f"its {node.op_type} cannot be rebuilt: {error}") from error
    return results if isinstance(results, list) else [results]


def _convert(model: onnx.ModelProto) -> bytes:
    graph = model.graph

    def network(image: Any) -> Any:
        values = {constant.name: numpy_helper.to_array(constant) for constant in graph.initializer}
        values[graph.input[0].name] = image
        for node in graph.node:
            values.update(zip(node.output, _results(node, values), strict=False))
        return values[graph.output[0].name]

    shape = [size.dim_value for size in graph.input[0].type.tensor_type.shape.dim]
    function = tf.function(network, autograph=False).get_concrete_function(tf.TensorSpec(shape))
    return bytes(tf.lite.TFLiteConverter.from_concrete_functions([function]).convert())


def convert(model: onnx.ModelProto) -> bytes:
    """A float32 TFLite file of built-in operators. Raises ConversionError where there is none.

    Args:
        model: A traced graph, with no `missing_operators`.
    """
    return _converted(model.SerializeToString())


@lru_cache(maxsize=1)  # for an export to a second target
def _converted(model: bytes) -> bytes:
    if importlib.util.find_spec("tensorflow") is None:
        raise UserError(
            "This network needs TensorFlow's converter, which is not installed. "
            "Run `make install`, or `pip install .` in snoreml's folder."
        )
    quiet = {"TF_CPP_MIN_LOG_LEVEL": "3", "CUDA_VISIBLE_DEVICES": "-1"}
    environment = {**os.environ, **quiet, "PYTHONPATH": os.pathsep.join(sys.path)}
    with tempfile.TemporaryDirectory(prefix="snoreml-convert-") as scratch:
        source, result = Path(scratch, "layers.onnx"), Path(scratch, "result")
        source.write_bytes(model)
        command = [sys.executable, "-P", "-m", __name__, str(source), str(result)]
        done = subprocess.run(command, env=environment, capture_output=True)
        if not done.returncode:
            return result.read_bytes()
        if result.exists():
            raise ConversionError(result.read_text("utf-8"))
    last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
    raise UserError(
        f"TensorFlow's converter stopped with status {done.returncode} ({last_words}). "
        "Check that `import tensorflow` works and that there is memory to spare, then export again."
    )


def _main(source: str, result: str) -> int:
    """Writes the TFLite file, or else why the graph has none."""
    tf.constant(0)  # a broken installation is no fault of the graph
    try:
        Path(result).write_bytes(_convert(onnx.load(source)))
    except Exception as error:  # the converter's errors share no narrower base
        cause = str(error).strip().partition("\n")[0][:300]
        Path(result).write_text(cause or type(error).__name__, "utf-8")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(_main(*sys.argv[1:]))
