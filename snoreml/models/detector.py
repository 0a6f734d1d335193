"""The interface of every model, and how one is built, saved and loaded without pickle."""

import importlib
import importlib.util
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.files import atomic_file, read_versioned_json, write_json
from snoreml.common.paths import config_folder
from snoreml.runtime.description import Description, Floats

CHECKPOINT_VERSION = 1
CHECKPOINT_FILE = "checkpoint.json"
WEIGHTS_FILE = "weights.npz"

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


def build_detector(name: str, **settings: Any) -> Detector:
    """Build `snoreml/models/NAME.py`, or the plug-in module `snoreml_NAME`."""
    for module_name in (f"snoreml.models.{name}", f"snoreml_{name}"):
        if name.isidentifier() and importlib.util.find_spec(module_name):
            module = importlib.import_module(module_name)
            if hasattr(module, "build"):
                detector: Detector = module.build(**settings)
                detector.description = replace(detector.description, model=name, settings=settings)
                return detector
    configs = (config_folder() / "model").glob("*.yaml")
    raise unknown_choice("model", name, sorted(config.stem for config in configs))


def save_detector(detector: Detector, folder: Path) -> None:
    """Write a checkpoint. The JSON comes last, so that it vouches for the weights."""
    arrays: dict[str, Any] = dict(detector.arrays())
    with atomic_file(folder / WEIGHTS_FILE) as scratch:
        np.savez(scratch, allow_pickle=False, **arrays)
    content = {**detector.description.to_json(), "provenance": detector.provenance}
    write_json(folder / CHECKPOINT_FILE, {"format_version": CHECKPOINT_VERSION, **content})


def load_detector(folder: Path) -> Detector:
    """Load the checkpoint in a folder. Bundles hold one too."""
    path = folder / CHECKPOINT_FILE
    content = read_versioned_json(path, CHECKPOINT_VERSION)
    description = Description.from_json(content, path)
    try:
        detector = build_detector(description.model, **description.settings)
        with np.load(folder / WEIGHTS_FILE, allow_pickle=False) as stored:
            detector.load_arrays(dict(stored))
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise UserError(
            f"{folder / WEIGHTS_FILE}: damaged, or not the weights of {path.name} ({error}). "
            "Restore the folder, or train or export again."
        ) from error
    detector.description = description
    detector.provenance = content.get("provenance", {})
    return detector
