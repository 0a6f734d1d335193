"""Any torch module as an ONNX graph, through torch.onnx.

The graph takes one window, so that every shape is fixed. That lets `forward()` compute with its
shapes freely, and is what TFLite needs.
"""

import copy
import hashlib
import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import onnx
import torch
from torch import Tensor, nn

from snoreml.export import ir
from snoreml.export.target import UnsupportedModelError

# The oldest that torch.onnx writes without converting. tflite/operators.py follows it.
TRACED_OPSET = 18


@dataclass(frozen=True, kw_only=True)
class Traced(ir.Layer):
    """All of a network's layers. `model` takes [1, 1, frames, width] and returns [1, 1]."""

    model: onnx.ModelProto


class _OneLogit(nn.Module):
    def __init__(self, layers: nn.Module) -> None:
        super().__init__()
        self.layers = layers

    def forward(self, image: Tensor) -> Tensor:
        logit: Tensor = self.layers(image)
        return logit.reshape(1, 1)


# Tracing takes seconds, and one export asks for the same graph several times.
_latest: WeakKeyDictionary[nn.Module, tuple[str, Traced]] = WeakKeyDictionary()


def _version(layers: nn.Module, shape: ir.Shape) -> str:
    digest = hashlib.sha256(f"{shape} {layers}".encode())
    for tensor in (*layers.parameters(), *layers.buffers()):
        digest.update(tensor.detach().cpu().double().numpy().tobytes())
    return digest.hexdigest()


@contextmanager
def _quiet() -> Iterator[None]:
    """The exporter logs its own affairs, and prints half a graph when it fails."""
    earlier = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            yield
    finally:
        logging.disable(earlier)


def _first_cause(error: BaseException) -> str:
    while error.__cause__:
        error = error.__cause__
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line[:200]}"


def _without_notes(graph: onnx.GraphProto) -> None:
    """The exporter notes each node's source lines, with their paths on this computer."""
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info):
        del part.metadata_props[:]
    for constant in graph.initializer:
        del constant.metadata_props[:]
    for attribute in (attribute for node in graph.node for attribute in node.attribute):
        if attribute.HasField("g"):
            _without_notes(attribute.g)


def _trace(layers: nn.Module, shape: ir.Shape) -> onnx.ModelProto:
    try:
        module, image = _OneLogit(copy.deepcopy(layers)).cpu().eval(), torch.zeros(1, *shape)
        with _quiet(), torch.no_grad():
            program = torch.onnx.export(module, (image,), opset_version=TRACED_OPSET, verbose=False)
    except (torch.onnx.OnnxExporterError, RuntimeError) as error:
        raise UnsupportedModelError(
            f"torch.onnx cannot follow its forward() ({_first_cause(error)})"
        ) from error
    assert program is not None
    model: onnx.ModelProto = program.model_proto
    _without_notes(model.graph)
    return model


def trace_layers(layers: nn.Module, shape: ir.Shape) -> Traced:
    """Raises UnsupportedModelError where `forward()` cannot be traced.

    Args:
        layers: Maps [batch, 1, frames, width] to the snore logit. It is left as it is.
        shape: That of its input, without the batch.
    """
    version = _version(layers, shape)
    if layers not in _latest or _latest[layers][0] != version:
        model = _trace(layers, shape)
        _latest[layers] = version, Traced(input_shape=shape, output_shape=(1,), model=model)
    return _latest[layers][1]
