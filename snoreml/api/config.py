"""Compose a verb's config outside the command line, leaving the caller's own Hydra as it was."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from hydra import compose, initialize_config_module
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.version import VersionBase
from omegaconf import DictConfig, OmegaConf

from snoreml.api.config_errors import explained_config_errors
from snoreml.common.errors import UserError
from snoreml.common.overrides import overrides_as_typed, quote_text_override, value_text


@contextmanager
def own_hydra() -> Iterator[None]:
    """Hydra keeps its search path, version and job name in singletons, which are put back."""
    kinds = (GlobalHydra, JobRuntime, VersionBase)
    callers: dict[type, Singleton] = {
        kind: Singleton._instances.pop(kind) for kind in kinds if kind in Singleton._instances
    }
    try:
        initialize_config_module("snoreml.conf", version_base="1.3")
        yield
    finally:
        for kind in kinds:
            Singleton._instances.pop(kind, None)
        Singleton._instances.update(callers)


@dataclass(frozen=True)
class Command:
    """`snoreml VERB OVERRIDES… --config-dir FOLDER`, as it would be typed."""

    verb: str
    overrides: tuple[str, ...] = ()
    config_dirs: tuple[str, ...] = ()

    @classmethod
    def running(cls, verb: str) -> "Command | None":
        """The command that Hydra is running in this process, if there is one."""
        if not HydraConfig.initialized():
            return None
        hydra = HydraConfig.get()
        added = (one.path for one in hydra.runtime.config_sources if one.provider == "command-line")
        typed: Any = OmegaConf.to_container(hydra.overrides.task, resolve=False)
        return cls(verb, tuple(typed), tuple(added))

    def with_overrides(self, *overrides: str) -> "Command":
        return replace(self, overrides=(*self.overrides, *overrides))

    def sets(self, key: str) -> bool:
        return any(line.partition("=")[0].lstrip("+~") == key for line in self.overrides)

    @property
    def arguments(self) -> Sequence[str]:
        """The overrides as Hydra takes them."""
        quoted = [quote_text_override(line, False) for line in self.overrides]
        for folder in self.config_dirs:
            if not os.path.isdir(folder):
                raise UserError(f"{folder}: not a folder. Name a folder of config groups.")
        places = [f"file://{os.path.abspath(folder)}" for folder in self.config_dirs]
        return [*quoted, f"hydra.searchpath={value_text(places)}"] if places else quoted

    def compose(self, *, with_hydra: bool = False) -> DictConfig:
        """The config that the command line would give the verb.

        Args:
            with_hydra: Whether to keep Hydra's own keys, such as the groups' choices.
        """
        with own_hydra(), overrides_as_typed(), explained_config_errors(self.verb):
            return compose(self.verb, list(self.arguments), return_hydra_config=with_hydra)
