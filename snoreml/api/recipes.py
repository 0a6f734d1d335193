"""From a training config to the library's objects."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate

from snoreml.common.checks import check_number
from snoreml.common.errors import UserError
from snoreml.data.manifest import Manifest
from snoreml.training.pipeline import GENERATED_NOTICE
from snoreml.training.recipe import Recipe

# Keys that say how to run the command, not what to train.
COMMAND_KEYS = ("name", "resume", "objective")


def generated_banner() -> str:
    rule = "*" * len(GENERATED_NOTICE)
    return f"{rule}\n{GENERATED_NOTICE}\n{rule}"


def announce_generated(manifest: Manifest) -> None:
    if manifest.generated:
        print(generated_banner(), flush=True)


def recorded(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in COMMAND_KEYS}


def hook(settings: Mapping[str, Any], key: str, given_count: int) -> Callable[..., Any] | None:
    """The function under `key`, checked now so that a wrong argument does not waste a training."""
    if settings.get(key) is None:
        return None
    if not isinstance(settings[key], Mapping) or "_target_" not in settings[key]:
        raise UserError(f"{key} is {settings[key]!r}. Give a function's _target_, or {key}=null.")
    function: Callable[..., Any] = instantiate(settings[key], _partial_=True, _convert_="all")
    try:
        keys = {name: None for name in settings[key] if not name.startswith("_")}
        inspect.signature(get_object(settings[key]["_target_"])).bind(*[None] * given_count, **keys)
    except (TypeError, ValueError) as error:
        raise UserError(
            f"{key}: the keys do not suit {settings[key]['_target_']} ({error}). "
            "Compare them with `snoreml train --cfg job`."
        ) from error
    return function


def _callbacks(settings: Mapping[str, Any]) -> tuple[Any, ...]:
    configs = settings.get("callbacks") or {}
    if not isinstance(configs, Mapping):
        raise UserError(f"callbacks is {configs!r}. Give each a name, and under it a _target_.")
    made = []
    for name, config in configs.items():
        if config is not None and not (isinstance(config, Mapping) and "_target_" in config):
            raise UserError(f"callbacks.{name} is {config!r}. Give a callback's _target_, or null.")
        try:
            made += [instantiate(config, _convert_="all")] if config else []
        except InstantiationException as error:
            cause = str(error.__cause__ or error).strip().partition("\n")[0]
            raise UserError(f"callbacks.{name}: {cause}. Correct its keys.") from error
    return tuple(made)


def build_recipe(settings: Mapping[str, Any]) -> Recipe:
    """Build and check a training's parts.

    Args:
        settings: conf/train.yaml, composed and resolved, or a run's `train_config()`.
    """
    check_number("seed", settings["seed"], 0, 2**31, whole=True)
    fit, calibration = hook(settings, "fit", 3), hook(settings, "calibration", 2)
    recipe = Recipe(
        settings["model"],
        fit,
        calibration,
        settings["seed"],
        settings["trainer"],
        _callbacks(settings),
    )
    try:
        recipe.untrained()
    except (TypeError, ValueError, RuntimeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise UserError(
            f"model={recipe.model.get('name')} cannot be built from its keys ({cause}). "
            "Compare them with `snoreml train --cfg job`."
        ) from error
    return recipe
