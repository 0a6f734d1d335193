"""A network's structure as plain data, so that it reopens without its class and without pickle.

Each entry of the list is a module: `at` is its dotted name, and `kind` one of LAYERS, a container,
or `Traced`. A traced module has the steps of its own `forward`, which may call only OPERATIONS.
Nothing in the list is ever imported or compiled.
"""

import copy
import inspect
import json
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, fx, nn

from snoreml.models.layers import MeanOverTime, Recurrent, ToSequence

Entry = dict[str, Any]

_TORCH_LAYERS = """
AdaptiveAvgPool1d AdaptiveAvgPool2d AdaptiveMaxPool1d AdaptiveMaxPool2d AvgPool1d AvgPool2d
BatchNorm1d BatchNorm2d Conv1d Conv2d Dropout Dropout1d Dropout2d ELU Flatten GELU GLU GRU GroupNorm
Hardsigmoid Hardswish Identity InstanceNorm1d InstanceNorm2d LSTM LayerNorm LeakyReLU Linear
MaxPool1d MaxPool2d Mish MultiheadAttention PReLU ReLU ReLU6 SiLU Sigmoid Softmax Softplus Tanh
Unflatten ZeroPad2d
"""
_OPERATORS = "add floordiv getitem matmul mul neg pow sub truediv"
_TENSOR_OPERATIONS = """
abs add amax amin bmm cat chunk clamp concat contiguous div einsum exp expand expand_as flatten log
logsumexp matmul max mean min mul permute pow relu reshape sigmoid size softmax split sqrt square
squeeze stack std sub sum tanh transpose unsqueeze var view
"""
_FUNCTIONALS = """
adaptive_avg_pool1d adaptive_avg_pool2d adaptive_max_pool1d adaptive_max_pool2d avg_pool1d
avg_pool2d dropout dropout2d elu gelu hardsigmoid hardswish layer_norm leaky_relu linear max_pool1d
max_pool2d normalize pad relu relu6 scaled_dot_product_attention silu softmax softplus
"""
LAYERS: dict[str, Any] = {name: getattr(nn, name) for name in _TORCH_LAYERS.split()} | {
    layer.__name__: layer for layer in (MeanOverTime, Recurrent, ToSequence)
}
CONTAINERS = {"Sequential": nn.Sequential, "Module": nn.Module}
METHODS = frozenset(_TENSOR_OPERATIONS.split())
OPERATIONS: dict[str, Any] = {
    f"{prefix}.{name}": getattr(home, name)
    for prefix, home, names in (
        ("operator", operator, _OPERATORS),
        ("torch", torch, _TENSOR_OPERATIONS),
        ("functional", nn.functional, _FUNCTIONALS),
    )
    for name in names.split()
    if hasattr(home, name)
}
RECURRENT_ARGUMENTS = (
    *("input_size", "hidden_size", "num_layers", "bias", "batch_first", "dropout", "bidirectional"),
)
DTYPES = {str(dtype): dtype for dtype in (torch.float32, torch.int64, torch.bool)}


def _decoded(argument: Any, results: Sequence[Any]) -> Any:
    if isinstance(argument, list):
        return tuple(_decoded(item, results) for item in argument)
    if not isinstance(argument, dict):
        return argument
    if "step" in argument:
        return results[argument["step"]]
    return slice(*_decoded(argument["slice"], results)) if "slice" in argument else ...


class Traced(nn.Module):
    """Stands in for a module with a `forward` of its own."""

    def __init__(self, entry: Entry) -> None:
        super().__init__()
        self._steps = {False: entry["steps"], True: entry.get("training_steps", entry["steps"])}
        allowed = {"function": OPERATIONS, "method": METHODS, "attribute": ("shape", "values")}
        for step in (*self._steps[False], *self._steps[True]):
            kind, name = step["kind"], step["name"]
            if kind not in ("layer", "tensor", "output") and name not in allowed.get(kind, ()):
                raise ValueError(f"the {kind} {name} is not one that a stored network may use")

    def _result(self, kind: str, name: str, given: Any, named: Mapping[str, Any]) -> Any:
        if kind == "layer":
            return self.get_submodule(name)(*given, **named)
        if kind == "tensor":
            owner, _, attribute = name.rpartition(".")
            module = self.get_submodule(owner)
            if attribute not in module._parameters and attribute not in module._buffers:
                raise ValueError(f"{name} is neither a parameter nor a buffer")
            return getattr(module, attribute)
        if kind == "function":
            return OPERATIONS[name](*given, **named)
        if kind == "method":
            return getattr(given[0], name)(*given[1:], **named)
        return getattr(given[0], name) if kind == "attribute" else given[0]

    def forward(self, values: Tensor) -> Any:
        results = [values]
        for step in self._steps[self.training]:
            named = {key: _decoded(value, results) for key, value in step["named"].items()}
            given = _decoded(step["given"], results)
            results.append(self._result(step["kind"], step["name"], given, named))
        return results[-1]


def _module_of(entry: Entry) -> nn.Module:
    if entry["kind"] in LAYERS:
        layer: nn.Module = LAYERS[entry["kind"]](**entry["arguments"])
        return layer
    module = Traced(entry) if entry["kind"] == "Traced" else CONTAINERS[entry["kind"]]()
    for name, shape in entry.get("parameters", {}).items():
        module.register_parameter(name, nn.Parameter(0.02 * torch.randn(shape)))
    for name, (dtype, shape) in entry.get("buffers", {}).items():
        module.register_buffer(name, torch.zeros(shape, dtype=DTYPES[dtype]))
    return module


def built(entries: Sequence[Entry]) -> nn.Module:
    """The untrained network that `described` gave these entries for."""
    root = _module_of(entries[0])
    for entry in entries[1:]:
        parent, _, name = entry["at"].rpartition(".")
        root.get_submodule(parent).add_module(name, _module_of(entry))
    return root


class _Tracer(fx.Tracer):
    proxy_buffer_attributes = True

    def is_leaf_module(self, m: nn.Module, module_qualified_name: str) -> bool:
        return type(m) in LAYERS.values()


def _encoded(argument: Any, numbers: Mapping[fx.Node, int]) -> Any:
    if isinstance(argument, fx.Node):
        return {"step": numbers[argument]}
    if isinstance(argument, list | tuple):
        return [_encoded(item, numbers) for item in argument]
    if isinstance(argument, slice):
        return {"slice": _encoded([argument.start, argument.stop, argument.step], numbers)}
    return {"ellipsis": True} if argument is ... else argument


def _action(node: fx.Node) -> tuple[str, Any]:
    if node.target is getattr:
        return "attribute", node.args[1]
    if node.op == "call_function":
        names = (name for name, function in OPERATIONS.items() if function is node.target)
        if name := next(names, None):
            return "function", name
        raise ValueError(f"it calls {getattr(node.target, '__name__', node.target)}")
    kinds = {"call_module": "layer", "get_attr": "tensor", "call_method": "method"}
    return kinds.get(node.op, node.op), node.target


def _steps(module: nn.Module, training: bool) -> list[Entry]:
    nodes = list(_Tracer().trace(copy.deepcopy(module).train(training)).nodes)
    numbers = {node: number for number, node in enumerate(nodes)}
    return [
        dict(zip(("kind", "name"), _action(node), strict=True))
        | {"given": _encoded(node.args, numbers)}
        | {"named": {key: _encoded(value, numbers) for key, value in node.kwargs.items()}}
        for node in nodes[1:]
    ]


def _arguments(layer: Any) -> dict[str, Any]:
    if isinstance(layer, Recurrent):
        rnn = layer.rnn
        return {"cell": rnn.mode.lower(), "inputs": rnn.input_size, "units": rnn.hidden_size}
    if isinstance(layer, nn.RNNBase):
        return {name: getattr(layer, name) for name in RECURRENT_ARGUMENTS}
    names = inspect.signature(type(layer)).parameters
    arguments = {name: getattr(layer, name) for name in names if hasattr(layer, name)}
    return arguments | ({"bias": layer.bias is not None} if "bias" in arguments else {})


def _entries(module: nn.Module, at: str, is_traced: bool) -> Iterator[Entry]:
    """`is_traced` says that an enclosing module's steps already hold this one's."""
    if type(module) in LAYERS.values():
        yield {"at": at, "kind": type(module).__name__, "arguments": _arguments(module)}
        return
    entry: Entry = {"at": at, "kind": "Module" if is_traced else "Sequential"}
    if not is_traced and type(module) is not nn.Sequential:
        is_traced, steps, training_steps = True, _steps(module, False), _steps(module, True)
        entry |= {"kind": "Traced", "steps": steps}
        entry |= {"training_steps": training_steps} if training_steps != steps else {}
    if parameters := dict(module.named_parameters(recurse=False)):
        entry["parameters"] = {name: value.shape for name, value in parameters.items()}
    if buffers := dict(module.named_buffers(recurse=False)):
        entry["buffers"] = {name: (str(v.dtype), v.shape) for name, v in buffers.items()}
    yield entry
    for name, child in module._modules.items():
        if child is not None:
            yield from _entries(child, f"{at}.{name}".lstrip("."), is_traced)


@torch.no_grad()
def described(network: nn.Module, example: Tensor) -> list[Entry]:
    """The entries that rebuild a network. Raises whatever shows that they cannot.

    Args:
        network: In evaluation mode, on the CPU.
        example: An input, on which the rebuilt network must give the same output.
    """
    if len(list(network.parameters())) < len(
        list(network.named_parameters(remove_duplicate=False))
    ):
        raise ValueError("its layers share weights")
    text = json.dumps(list(_entries(network, "", False)), allow_nan=False)
    entries: list[Entry] = json.loads(text)
    rebuilt = built(entries).eval()
    rebuilt.load_state_dict(network.state_dict())
    if not torch.allclose(rebuilt(example), network(example), rtol=1e-5, atol=1e-6):
        raise ValueError("its traced steps give another result")
    return entries
