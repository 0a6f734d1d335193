"""Turn the Python interface's arguments into what the verbs take."""

import copy
import hashlib
import logging
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf, open_dict

from snoreml.api.config import Command
from snoreml.common.environment import prepare_environment
from snoreml.common.errors import UserError
from snoreml.common.overrides import value_text
from snoreml.common.paths import config_folder
from snoreml.data.fingerprint import digest_of
from snoreml.data.manifest import Manifest
from snoreml.models.detector import Detector, build_detector
from snoreml.models.provenance import inherit

Data = str | os.PathLike[str] | Manifest | None
# The model whose features, window and fit a network from Python takes.
NETWORK_DEFAULTS = "crnn"
# A model that has no fit, for a detector of the user's own class.
UNFITTED_DEFAULTS = "yamnet"


@contextmanager
def library_call() -> Iterator[None]:
    """Keep libraries from reporting home, and show our log unless the caller has set it up."""
    prepare_environment()
    log, handler = logging.getLogger("snoreml"), logging.StreamHandler(sys.stderr)
    if log.level or log.handlers or log.isEnabledFor(logging.INFO):
        yield
        return
    propagate, log.propagate = log.propagate, False
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)
        log.propagate = propagate


def command_of(
    verb: str,
    keys: Mapping[str, Any],
    overrides: Sequence[str],
    config_dir: str | os.PathLike[str] | None = None,
) -> Command:
    """The command that a call stands for. A key whose value is None keeps its default."""
    lines = [overrides] if isinstance(overrides, str) else overrides
    if isinstance(lines, Mapping) or not all(isinstance(line, str) for line in lines):
        raise UserError(f'overrides is {overrides!r}. Give a list such as ["fit.steps=300"].')
    given = (f"{key}={value_text(value)}" for key, value in keys.items() if value is not None)
    return Command(verb, (*given, *lines), (os.fspath(config_dir),) if config_dir else ())


def data_keys(data: Data, config_dir: str | os.PathLike[str] | None = None) -> dict[str, Any]:
    """A manifest is saved, so that later commands find the run's data as for any other dataset."""
    if isinstance(data, Manifest):
        path = Path("datasets", "manifests", f"{digest_of(asdict(data))}.json")
        data.save(path)
        return {"data": "manifest", "data.path": path}
    if not isinstance(data, str | os.PathLike | None):
        raise UserError(
            f"data is a {type(data).__name__}. Give a dataset's name, a folder or a Manifest."
        )
    groups = (Path(folder, "data") for folder in (config_folder(), config_dir) if folder)
    is_name = isinstance(data, str) and any(
        data in (path.stem for path in group.glob("*.yaml")) for group in groups
    )
    if data is None or is_name:
        return {"data": data}
    is_path = not isinstance(data, str) or os.sep in data or os.path.exists(data)
    return {"data": "folder", "data.path": Path(data)} if is_path else {"data": data}


def _is_network(model: Any) -> bool:
    return "torch" in sys.modules and isinstance(model, sys.modules["torch"].nn.Module)


def check_model(model: Any) -> None:
    if not (isinstance(model, Detector) or _is_network(model)):
        kind = f"the class {model.__name__}" if type(model) is type else f"a {type(model).__name__}"
        raise UserError(
            f"model is {kind}. Give an instance of an nn.Module, or a detector such as "
            "snoreml.open_run(RUN).detector()."
        )


def _is_as_built(detector: Detector) -> bool:
    """Whether its model's `build` gives the same layers again."""
    description = detector.description
    try:
        fresh = build_detector(description.model, **description.settings)
    except UserError:
        return False
    networks = {repr(getattr(one, "network", None)) for one in (fresh, detector)}
    return type(fresh) is type(detector) and len(networks) == 1


def defaults_for(model: Any) -> str:
    """The choice of `model=` that gives a network or a detector its other settings."""
    check_model(model)
    name = model.description.model if isinstance(model, Detector) else ""
    if (config_folder() / "model" / f"{name}.yaml").is_file():
        return name
    return NETWORK_DEFAULTS if _is_network(getattr(model, "network", model)) else UNFITTED_DEFAULTS


def _to_train(model: Any, config: DictConfig) -> Detector:
    from snoreml.models import user_defined

    if not isinstance(model, Detector):
        settings: Any = OmegaConf.to_container(config.model, resolve=True)
        keys = (*user_defined.TIMING_KEYS, "features", "motion")
        return user_defined.from_network(model, **{key: settings[key] for key in keys})
    detector = copy.deepcopy(model) if _is_as_built(model) else user_defined.from_detector(model)
    # A context stage and the figures in a provenance belong to the weights before this training.
    detector.description, detector.provenance = replace(detector.description, context={}), {}
    if model.provenance:
        inherit(detector, model, "started from")
    return detector


def adopt_model(model: Any, config: DictConfig) -> Detector:
    """The detector to train for a network or a detector. The config is changed to describe it."""
    detector, weights = _to_train(model, config), hashlib.sha256()
    if hasattr(detector, "network"):
        weights.update(b"".join(array.tobytes() for array in detector.arrays().values()))
    with open_dict(config):
        config.model = {"name": detector.description.model, **detector.description.settings}
        if "features" in config:
            config.features = detector.description.features
        # So that a training resumes only from its own beginning.
        config.initial_weights = weights.hexdigest()[:16]
    return detector
