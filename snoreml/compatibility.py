"""Keep the import paths and `_target_` strings of earlier releases working."""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from snoreml.common.paths import config_folder
from snoreml.moves import ADDED_KEYS, MOVES

PREFIX = "snoreml."
_EARLIER = {new: old for old, new in MOVES.items()}


def _translated(target: str, table: dict[str, str]) -> str:
    module, _, name = target.removeprefix(PREFIX).rpartition(".")
    if not target.startswith(PREFIX):
        return target
    if moved := table.get(f"{module}:{name}"):
        return PREFIX + moved.replace(":", ".")
    return f"{PREFIX}{table[module]}.{name}" if module in table else target


def current_target(target: str) -> str:
    """Today's spelling of a `_target_`.

    Args:
        target: The dotted name of a function or class, as any release wrote it.
    """
    return _translated(target, MOVES)


def with_released_targets(config: Any) -> Any:
    """A copy whose `_target_` strings are spelt as when first released, so its digest never moves.

    Args:
        config: Plain dictionaries, lists and values.
    """
    if isinstance(config, list):
        return [with_released_targets(value) for value in config]
    if not isinstance(config, dict):
        return config
    copy = {key: with_released_targets(value) for key, value in config.items()}
    if isinstance(copy.get("_target_"), str):
        copy["_target_"] = _translated(copy["_target_"], _EARLIER)
        copy = {k: v for k, v in copy.items() if k not in ADDED_KEYS or v != ADDED_KEYS[k]}
    return copy


def _moved_attribute(module_name: str, name: str) -> Any:
    module = module_name.removeprefix(PREFIX)
    for spelling in (module, *(old for old, new in MOVES.items() if new == module)):
        if moved := MOVES.get(f"{spelling}:{name}"):
            home, _, attribute = moved.partition(":")
            return getattr(importlib.import_module(PREFIX + home), attribute)
    # A module that became a package still has its names.
    is_package = module in MOVES and not name.startswith("_")
    if is_package and not importlib.util.find_spec(f"{module_name}.{name}"):
        return getattr(importlib.import_module(PREFIX + MOVES[module]), name)
    raise AttributeError(f"module {module_name!r} has no attribute {name!r}")


class _WithMovedNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module).setdefault("__getattr__", partial(_moved_attribute, module.__name__))


class _Alias(Loader):
    def exec_module(self, module: ModuleType) -> None:
        home = MOVES[module.__name__.removeprefix(PREFIX)]
        sys.modules[module.__name__] = importlib.import_module(PREFIX + home)


class _Emptied(Loader):
    def exec_module(self, module: ModuleType) -> None:
        """A package all of whose modules moved has nothing to run."""


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(PREFIX):
            return None
        if name == "snoreml.conf":
            return importlib.util.spec_from_file_location(name, config_folder() / "__init__.py")
        module = name.removeprefix(PREFIX)
        if MOVES.get(module) == "":
            return ModuleSpec(name, _Emptied(), is_package=True)
        if module in MOVES and not MOVES[module].startswith(f"{module}."):
            return ModuleSpec(name, _Alias())
        spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _WithMovedNames(name, spec.loader.path)
        return spec


def install() -> None:
    """Let Python import what `MOVES` lists. `snoreml` calls this when it is imported."""
    sys.meta_path.insert(0, _Finder())
