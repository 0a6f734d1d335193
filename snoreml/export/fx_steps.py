"""What a module's forward() computes, as a list of plain torch layers on images and vectors.

torch.fx lists the calls, and they are run once for their shapes. A call that only rearranges values
is run on their positions too, and is resolved when a layer reads the result.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, fx, nn

from snoreml.export.target import UnsupportedModelError
from snoreml.models import layers as sequence_layers

Shape = tuple[int, ...]

FEATURES = -1
SEQUENCE_LAYERS = (
    sequence_layers.ToSequence,
    sequence_layers.Recurrent,
    sequence_layers.MeanOverTime,
)
REARRANGING_LAYERS = (nn.Flatten, nn.Unflatten, nn.Identity, nn.Dropout, nn.Dropout1d, nn.Dropout2d)
REARRANGING_CALLS = frozenset(
    {"view", "reshape", "flatten", "squeeze", "unsqueeze", "transpose", "permute", "getitem"}
    | {"narrow", "contiguous", "clone", "detach", "float"}
)
REDUCTIONS: dict[str, Any] = {"mean": nn.AvgPool2d, "amax": nn.MaxPool2d, "max": nn.MaxPool2d}
POOL_CALLS: dict[str, Any] = {
    "max_pool1d": nn.MaxPool1d,
    "max_pool2d": nn.MaxPool2d,
    "avg_pool1d": nn.AvgPool1d,
    "avg_pool2d": nn.AvgPool2d,
    "adaptive_max_pool1d": nn.AdaptiveMaxPool1d,
    "adaptive_max_pool2d": nn.AdaptiveMaxPool2d,
    "adaptive_avg_pool1d": nn.AdaptiveAvgPool1d,
    "adaptive_avg_pool2d": nn.AdaptiveAvgPool2d,
}


class Sum(nn.Module):
    """Stands for the addition of a step's two sources."""


@dataclass(frozen=True)
class Step:
    """Values along time alone are images of one band. A ZeroPad2d with negative margins crops."""

    module: nn.Module
    # The steps whose outputs it takes, or FEATURES.
    sources: tuple[int, ...]
    input_shape: Shape
    output_shape: Shape
    # How a message names it, such as "layer GELU()".
    title: str


@dataclass(frozen=True)
class _View:
    """A tensor of the forward pass: where each of its values lies in the output of a step."""

    step: int
    shape: Shape
    positions: Tensor

    @classmethod
    def whole(cls, step: int, shape: Shape, tensor_shape: Shape) -> "_View":
        positions = torch.arange(math.prod(shape), dtype=torch.float32)
        return cls(step, shape, positions.reshape(tensor_shape))

    def coordinates(self) -> Any:
        return np.unravel_index(self.positions.long().numpy(), self.shape)

    def holds(self, positions: Tensor) -> bool:
        return torch.equal(self.positions.flatten(), positions.flatten().float())


class _Tracer(fx.Tracer):
    def is_leaf_module(self, module: nn.Module, name: str) -> bool:
        return type(module) in SEQUENCE_LAYERS or super().is_leaf_module(module, name)


def _padding_layer(_: Tensor, pad: Any, mode: str = "constant", value: Any = None) -> Any:
    return nn.ZeroPad2d(tuple(pad)) if mode == "constant" and not value else None


def _layer_for_call(name: str, args: Any, kwargs: Any) -> Any:
    if name in ("relu", "relu_"):
        return nn.ReLU()
    if name in POOL_CALLS:
        return POOL_CALLS[name](*args[1:], **kwargs)
    return _padding_layer(*args, **kwargs) if name == "pad" else None


def _image_shape(tensor: Tensor) -> Shape:
    return (*tensor.shape[1:], 1) if tensor.ndim == 3 else tuple(tensor.shape[1:])


class _Recorder(fx.Interpreter):
    def __init__(self, module: fx.GraphModule) -> None:
        # Tensors are known by identity, which follows in-place calls, so all must stay alive.
        super().__init__(module, garbage_collect_values=False)
        self.extra_traceback = False
        self.steps: list[Step] = []
        self._views: dict[int, _View] = {}
        self._title = "output"

    def _refusal(self, why: str = "is not one that export knows") -> UnsupportedModelError:
        return UnsupportedModelError(f"its {self._title} {why}")

    def _add(self, module: nn.Module, views: list[_View], shape: Shape, result: Shape) -> _View:
        sources = tuple(view.step for view in views)
        self.steps.append(Step(module, sources, views[0].shape, shape, self._title))
        return _View.whole(len(self.steps) - 1, shape, result)

    def _in_order(self, view: _View) -> _View:
        """The view as the whole output of a step, which is a new crop if need be."""
        everything = _View.whole(view.step, view.shape, view.shape).positions
        if view.holds(everything):
            return view
        if len(view.shape) == 3:
            (top, bottom), (left, right) = (
                (int(axis.min()), int(axis.max()) + 1) for axis in view.coordinates()[1:]
            )
            if view.holds(box := everything[:, top:bottom, left:right]):
                crop = nn.ZeroPad2d((-left, right - view.shape[2], -top, bottom - view.shape[1]))
                return self._add(crop, [view], tuple(box.shape), view.positions.shape)
        raise self._refusal("takes values that were reordered, or picked by channel or in steps")

    def _input(self, tensor: Tensor) -> _View:
        view = self._in_order(self._views[id(tensor)])
        shape = tuple(tensor.shape[1:]) or (1,)
        if len(shape) == 1 and view.shape != shape == (tensor.numel(),):
            return self._add(nn.Flatten(), [view], shape, tensor.shape)
        if view.shape not in (shape, _image_shape(tensor)):
            raise self._refusal(f"takes values of the shape {view.shape} as {shape}")
        return view

    def _layer(self, module: nn.Module, tensor: Tensor, result: Any) -> _View:
        if not isinstance(result, Tensor):
            raise self._refusal()
        view = self._views[id(tensor)]
        if type(module) is nn.Conv1d and module.groups == 1 and len(view.shape) == 3:
            # With the bands as channels, it is a convolution whose kernel spans them all.
            everything = _View.whole(view.step, view.shape, view.shape).positions
            if view.holds(everything.transpose(1, 2)) and tensor.shape[-1] == view.shape[1]:
                return self._add(module, [view], _image_shape(result), result.shape)
        view = self._input(tensor)
        if type(module) in (nn.ZeroPad1d, nn.ZeroPad2d, nn.ConstantPad1d, nn.ConstantPad2d):
            padding: Any = module
            margins: Any = (0, 0) * (tensor.ndim == 3) + tuple(padding.padding) + (0, 0)
            if padding.value or any(margins[4:]) or len(view.shape) != 3:
                raise self._refusal("pads other than frames and bands with zeros")
            module = nn.ZeroPad2d(margins[:4])
        is_image = len(view.shape) == 3 and type(module) not in SEQUENCE_LAYERS
        shape = _image_shape(result) if is_image else tuple(result.shape[1:])
        return self._add(module, [view], shape, result.shape)

    def _reduction(self, name: str, args: Any, kwargs: Any, result: Tensor) -> _View:
        view = self._in_order(self._views[id(args[0])])
        axes = kwargs.get("dim", kwargs.get("axis", args[1] if len(args) > 1 else None))
        if len(view.shape) != 3 or not isinstance(axes, int | tuple | list):
            raise self._refusal()
        axes = tuple(np.atleast_1d(axes))
        extents = [int(np.ptp(axis, axes).max()) + 1 for axis in view.coordinates()]
        shape = tuple(size // extent for size, extent in zip(view.shape, extents, strict=True))
        is_whole = all(
            extent in (1, size) for size, extent in zip(view.shape, extents, strict=True)
        )
        if extents[0] > 1 or not is_whole or math.prod(shape) != result.numel():
            raise self._refusal("runs over other axes than frames and bands")
        return self._add(REDUCTIONS[name](tuple(extents[1:])), [view], shape, result.shape)

    def _sum(self, args: Any, kwargs: Any, result: Tensor) -> _View:
        if kwargs or not all(id(one) in self._views and one.ndim == result.ndim for one in args):
            raise self._refusal("adds other than two of the network's own tensors")
        views = [self._input(tensor) for tensor in args]
        shape = _image_shape(result) if len(views[0].shape) == 3 else tuple(result.shape[1:])
        return self._add(Sum(), views, shape, result.shape)

    def _record(self, node: fx.Node, args: Any, kwargs: Any, result: Any) -> None:
        module, name = None, getattr(node.target, "__name__", str(node.target))
        if node.op == "call_module":
            module, name = self.fetch_attr(name), ""
            self._title = f"layer {type(module).__name__}({module.extra_repr()})"
        else:
            owners = [kind for _, kind in node.meta.get("nn_module_stack", {}).values()]
            self._title = f"operation {name}" + "".join(f" in {k.__name__}" for k in owners[-1:])
        if isinstance(result, int | torch.Size | torch.dtype | torch.device):
            return
        if not args or id(args[0]) not in self._views:
            raise self._refusal()
        view, is_tensor = self._views[id(args[0])], isinstance(result, Tensor)
        if type(module) in REARRANGING_LAYERS or (name in REARRANGING_CALLS and is_tensor):
            moved = getattr(self, node.op)(node.target, (view.positions, *args[1:]), kwargs)
            view = replace(view, positions=moved)
        elif name in REDUCTIONS:
            result = result if is_tensor else result.values
            view = self._reduction(name, args, kwargs, result)
        elif name in ("add", "add_"):
            view = self._sum(args, kwargs, result)
        elif (layer := _layer_for_call(name, args, kwargs) if name else module) is not None:
            view = self._layer(layer, args[0], result)
        elif not (name.startswith("dropout") and result is args[0]):
            raise self._refusal()
        self._views[id(result)] = view

    def run_node(self, node: fx.Node) -> Any:
        args, kwargs = self.fetch_args_kwargs_from_env(node)
        result = super().run_node(node)
        if node.op == "placeholder":
            self._views[id(result)] = _View.whole(FEATURES, tuple(result.shape[1:]), result.shape)
        elif node.op == "output":
            self._title = "output"
            if id(result) not in self._views or result.numel() != 1:
                raise self._refusal("is not one logit")
            self.last_step = self._input(result).step
        elif any(id(value) in self._views for value in _flat(args, kwargs)):
            self._record(node, args, kwargs, result)
        return result


def _flat(args: Any, kwargs: Any) -> list[Any]:
    """The arguments of a call, with those inside a plain list or tuple, as torch.cat takes."""
    values = [*args, *kwargs.values()]
    lists = [one for one in values if isinstance(one, list) or type(one) is tuple]
    return values + [value for one in lists for value in one]


def _needed(steps: list[Step], last_step: int) -> list[Step]:
    """Without the steps that the logit does not depend on."""
    needed = {last_step}
    for index in reversed(range(len(steps))):
        needed.update(steps[index].sources if index in needed else ())
    places = {old: new for new, old in enumerate(sorted(needed), FEATURES)}
    kept = [steps[index] for index in places if index != FEATURES]
    return [replace(step, sources=tuple(places[one] for one in step.sources)) for step in kept]


def trace_steps(layers: nn.Module, features: Tensor) -> list[Step]:
    """Raises UnsupportedModelError, naming the call, for what it cannot follow.

    Args:
        layers: In evaluation mode. It maps the features to one logit.
        features: Those of one window, [1, 1, frames, width].
    """
    root = nn.Sequential(layers)
    try:
        recorder = _Recorder(fx.GraphModule(root, _Tracer().trace(root)))
        recorder.run(features)
    except UnsupportedModelError:
        raise
    except Exception as error:  # a forward() may raise anything when it meets a symbolic tensor
        raise UnsupportedModelError(f"torch.fx cannot follow its forward() ({error})") from error
    return _needed(recorder.steps, recorder.last_step)
