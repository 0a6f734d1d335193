"""The interface of every model, and how one is built, saved and loaded without pickle."""

import importlib
import importlib.util
import sys
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snoreml.common.allow_list import real_path, trusted_names
from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.files import atomic_file, file_within, read_versioned_json, write_json
from snoreml.common.paths import config_folder
from snoreml.common.trust import Origin, check_model_settings, check_words
from snoreml.runtime.description import Description, Floats

CHECKPOINT_VERSION = 1
CHECKPOINT_FILE = "checkpoint.json"
WEIGHTS_FILE = "weights.npz"
# What a model's `build` and NumPy raise for settings and weights that make no sense.
DAMAGE = (
    *(OSError, EOFError, LookupError, TypeError, ValueError, ArithmeticError, RuntimeError),
    *(MemoryError, zipfile.BadZipFile, zlib.error),
)

Arrays = Mapping[str, NDArray[Any]]


class Detector(ABC):
    """A model's file defines `build(**settings) -> Detector`."""

    def __init__(self, description: Description) -> None:
        self.description = description
        # What the model card says of its making: the run, the data and their terms, the figures.
        self.provenance: dict[str, Any] = {}

    @abstractmethod
    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        """See `Scorer.score`."""

    @abstractmethod
    def arrays(self) -> Arrays:
        """All that fitting has learnt."""

    @abstractmethod
    def load_arrays(self, arrays: Arrays) -> None: ...

    @property
    def parameter_count(self) -> int:
        return sum(array.size for array in self.arrays().values())


def _module_name(name: Any) -> str | None:
    """`snoreml.models.NAME`, or else the plug-in `snoreml_NAME`, which is not yet imported."""
    if not (isinstance(name, str) and name.isidentifier()):
        return None
    ours, plug_in = f"snoreml.models.{name}", f"snoreml_{name}"
    if importlib.util.find_spec(ours) and hasattr(importlib.import_module(ours), "build"):
        return ours
    return plug_in if plug_in in sys.modules or importlib.util.find_spec(plug_in) else None


def _unknown_model(name: Any) -> UserError:
    configs = (config_folder() / "model").glob("*.yaml")
    error = unknown_choice("model", name, sorted(config.stem for config in configs))
    if not str(name).isidentifier():
        return error
    return UserError(
        f"{error} If it is a plug-in, its module snoreml_{name} was not found: "
        f"install it, or add the folder that holds snoreml_{name}.py to PYTHONPATH."
    )


def build_detector(name: str, **settings: Any) -> Detector:
    """Build `snoreml/models/NAME.py`, or the plug-in module `snoreml_NAME`.

    Args:
        name: The model's name.
        **settings: The arguments of that module's `build`.
    """
    if not (module_name := _module_name(name)):
        raise _unknown_model(name)
    try:
        module = importlib.import_module(module_name)
    except ImportError as error:
        raise UserError(
            f"The plug-in {module_name} cannot be imported ({error}). Install what it needs."
        ) from error
    if not hasattr(module, "build"):
        raise UserError(f"The plug-in {module_name} has no function `build`. Add one.")
    detector: Detector = module.build(**settings)
    detector.description = replace(detector.description, model=name, settings=settings)
    return detector


def save_detector(detector: Detector, folder: Path) -> None:
    """Write a checkpoint. The JSON comes last, so that it vouches for the weights."""
    arrays: dict[str, Any] = dict(detector.arrays())
    with atomic_file(folder / WEIGHTS_FILE) as scratch:
        np.savez(scratch, allow_pickle=False, **arrays)
    content = {**detector.description.to_json(), "provenance": detector.provenance}
    write_json(folder / CHECKPOINT_FILE, {"format_version": CHECKPOINT_VERSION, **content})


def _check_plug_in(module_name: str, origin: Origin) -> None:
    """A plug-in is the user's own code, unless it came in the same folder as the checkpoint."""
    spec = None if module_name in sys.modules else importlib.util.find_spec(module_name)
    is_brought = spec and real_path(spec.origin or "").is_relative_to(real_path(origin.file.parent))
    if is_brought and module_name not in trusted_names():
        raise origin.refusal("model", "names a module in its own folder", module_name)


def read_checkpoint(folder: Path) -> tuple[Description, dict[str, Any]]:
    """The description and the provenance in a checkpoint, without building its model.

    Args:
        folder: A run's checkpoint, or a bundle.
    """
    path = file_within(folder, CHECKPOINT_FILE)
    content = read_versioned_json(path, CHECKPOINT_VERSION)
    provenance = content.get("provenance", {})
    if not (isinstance(provenance, dict) and isinstance(content.get("settings", {}), dict)):
        raise UserError(f"{path}: damaged settings or provenance. Restore it or export again.")
    return Description.from_json(content, path), provenance


def _check_description(description: Description, origin: Origin) -> None:
    if not (module_name := _module_name(description.model)):
        raise UserError(f"{origin.file}: {_unknown_model(description.model)}")
    is_plug_in = module_name.startswith("snoreml_")
    if is_plug_in:
        _check_plug_in(module_name, origin)
    else:
        check_words(description.settings.get("features"), "settings.features", origin)
    check_model_settings(description.settings, origin, is_plug_in=is_plug_in)
    check_words(description.features, "features", origin)
    check_words(list(description.labels), "labels", origin)


def load_detector(folder: Path) -> Detector:
    """Load a checkpoint. It can name no code but our models and the plug-ins that are installed.

    Args:
        folder: A run's checkpoint, or a bundle.
    """
    description, provenance = read_checkpoint(folder)
    _check_description(description, Origin(folder / CHECKPOINT_FILE))
    weights = file_within(folder, WEIGHTS_FILE)
    try:
        detector = build_detector(description.model, **description.settings)
        with np.load(weights, allow_pickle=False) as stored:
            detector.load_arrays(dict(stored))
    except DAMAGE as error:
        raise UserError(
            f"{weights}: damaged, or not the weights of {CHECKPOINT_FILE} ({error}). "
            "Restore the folder, or train or export again."
        ) from error
    detector.description, detector.provenance = description, provenance
    return detector
