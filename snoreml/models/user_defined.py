"""A network or a detector that was made in Python, such as in a notebook.

A network is stored as a list of its layers and steps, and then reopens anywhere. Whatever that
cannot describe reopens only in a process that has been given it.
"""

import copy
import warnings
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from snoreml.common.errors import DataWarning, UserError
from snoreml.data.fingerprint import digest_of
from snoreml.features.spectral import SpectralSettings
from snoreml.models import layer_list
from snoreml.models.detector import Detector
from snoreml.models.neural import NeuralDetector

NAME = "user_defined"
TIMING_KEYS = ("sample_rate", "window_samples", "hop_samples")

# What this process has been given, by the `design` in its settings.
_given: dict[str, nn.Module | Detector] = {}


def build(
    made_by: str,
    layers: list[layer_list.Entry] | None = None,
    design: str = "",
    features: dict[str, Any] | None = None,
    **timing: Any,
) -> Detector:
    """Rebuild what `snoreml.train` was given.

    Args:
        made_by: The name of its class.
        layers: A network's structure, where it could be stored.
        design: Otherwise, the key of the object among those that this process has been given.
        features: A network's `SpectralSettings`.
        **timing: The other arguments of `NeuralDetector`.
    """
    made = layer_list.built(layers) if layers else copy.deepcopy(_given.get(design))
    if made is None:
        raise UserError(
            f"This model is a {made_by}, which was made in Python, and a run stores no code. Open "
            f"it with snoreml.open_run(RUN, model={made_by}(...)). A bundle that you export from "
            "there detects without the class."
        )
    if isinstance(made, Detector):
        return made
    return NeuralDetector(made, SpectralSettings(**(features or {})), **timing)


def supply(settings: dict[str, Any], model: nn.Module | Detector) -> None:
    """Let this process rebuild a model whose structure could not be stored.

    Args:
        settings: Its stored settings.
        model: An object like the one that was trained. It is copied.
    """
    model = model.network.layers if type(model) is NeuralDetector else model
    if isinstance(model, nn.Module) and "features" in settings:
        model = _checked(model, _example(settings["features"], settings["window_samples"]))
    elif isinstance(model, nn.Module):
        raise UserError(f"model is a network, but the run holds a {settings['made_by']}. Give one.")
    _given[settings["design"]] = copy.deepcopy(model)


def _design(model: nn.Module | Detector, settings: dict[str, Any]) -> str:
    """Differs when a notebook's class has been edited."""
    if isinstance(model, nn.Module):
        methods: list[Any] = [type(part).forward for part in model.modules()]
    else:
        methods = [type(model).score]
    codes = [method.__code__ for method in methods if hasattr(method, "__code__")]
    numbers = [[one for one in code.co_consts if type(one) in (int, float)] for code in codes]
    steps = [(code.co_code.hex(), code.co_names) for code in codes]
    shown = repr(model) if isinstance(model, nn.Module) else sorted(model.arrays())
    return digest_of([type(model).__name__, shown, steps, numbers, settings])


@torch.no_grad()
def _checked(network: nn.Module, example: Tensor) -> nn.Module:
    """A copy that has run once, so that lazy layers have their sizes."""
    memo = {id(p): nn.UninitializedBuffer() for p in network.buffers() if nn.parameter.is_lazy(p)}
    network, name = copy.deepcopy(network, memo).cpu().eval(), type(network).__name__
    fix = (
        f"It must map features of the shape [batch, {', '.join(map(str, example.shape[1:]))}] "
        "to one logit, [batch, 1]. features= and model.window_samples= change that shape."
    )
    try:
        shape = tuple(network(example).shape)
    except (RuntimeError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise UserError(f"model={name} failed ({error}). {fix}") from error
    if shape not in ((len(example), 1), (len(example),)):
        raise UserError(f"model={name} gave {list(shape)} for a batch of {len(example)}. {fix}")
    return network if len(shape) == 2 else nn.Sequential(network, nn.Unflatten(0, (-1, 1)))


def _example(features: dict[str, Any], window_samples: int) -> Tensor:
    spectral = SpectralSettings(**features)
    shape = (3, 1, spectral.frame_count(window_samples), spectral.width)
    return torch.randn(shape, generator=torch.Generator().manual_seed(0))


def _structure(network: nn.Module, settings: dict[str, Any]) -> dict[str, Any]:
    example = _example(settings["features"], settings["window_samples"])
    try:
        return {"layers": layer_list.described(network, example)}
    except Exception as error:  # tracing runs the user's code, which may raise anything
        name, cause = settings["made_by"], str(error).strip().partition("\n")[0].rstrip(".")
        warnings.warn(
            f"The structure of {name} cannot be stored ({cause}). Its bundles detect anywhere, "
            f"but in another process its run needs snoreml.open_run(RUN, model={name}(...)).",
            DataWarning,
            stacklevel=1,
        )
    _given[design := _design(network, settings)] = copy.deepcopy(network)
    return {"design": design}


def from_network(network: nn.Module, features: dict[str, Any], **timing: Any) -> Detector:
    """A detector around a copy of a network, with the settings that rebuild it.

    Args:
        network: Maps [batch, 1, frames, width] to the snore logit, [batch, 1].
        features: Its `SpectralSettings`.
        **timing: The other arguments of `NeuralDetector`.
    """
    settings = {"made_by": type(network).__name__, "features": features, **timing}
    network = _checked(network, _example(features, timing["window_samples"]))
    detector = NeuralDetector(network, SpectralSettings(**features), **timing)
    settings |= _structure(network, settings)
    detector.description = replace(detector.description, model=NAME, settings=settings)
    return detector


def from_detector(given: Detector) -> Detector:
    """A copy of a detector that no model's `build` makes, with the settings that rebuild it."""
    description = given.description
    timing = {key: getattr(description, key) for key in TIMING_KEYS}
    if type(given) is NeuralDetector:
        timing |= {"focus_samples": description.focus_samples}
        timing |= {"reach_samples": description.reach_samples}
        timing |= {"motion": given.fusion.feature if given.fusion else "none"}
        detector: Any = from_network(given.network.layers, description.features, **timing)
        detector.network.features = copy.deepcopy(given.network.features)
        settings = detector.description.settings
    else:
        detector = copy.deepcopy(given)
        settings = {"made_by": type(given).__name__, "design": _design(given, timing)}
        supply(settings, given)
    detector.description = replace(description, model=NAME, settings=settings)
    return detector
