"""The one loader of runs and bundles: what `run=` means, and what may be read from it."""

import os
import re
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.files import read_versioned_json
from snoreml.common.paths import PRETRAINED, pretrained_folder
from snoreml.common.trust import Origin, check_data_config, check_train_config
from snoreml.models.detector import CHECKPOINT_FILE, Detector, load_detector, read_checkpoint
from snoreml.runtime.bundle import FORMAT_VERSION, MANIFEST_FILE, open_bundle, read_manifest
from snoreml.runtime.description import Description, Scorer
from snoreml.tracking.store import list_runs, run_artifacts, store, store_exists, store_name

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

MODEL_ARTIFACT = "model"
INPUTS_ARTIFACT = "inputs"
CONFIG_FILE = "config.yaml"
SHORT_ID_LENGTH = 8
LISTED_RUNS = 12
RUN_ADDRESS = re.compile(r"runs:/+(\w+)(?:/model|/(bundles/[\w-]+))?/?")
ADDRESS_FORMS = "runs:/ID/model, models:/ID, models:/NAME/VERSION or models:/NAME@ALIAS"


@dataclass(frozen=True)
class ResolvedRun:
    """A run or a bundle. All that its methods return has been checked."""

    # Holds a checkpoint. Without a run_id it is a bundle.
    folder: Path
    name: str
    run_id: str | None = None
    # The folder with a training run's config and manifest.
    inputs: Path | None = None

    @cached_property
    def _provenance(self) -> dict[str, Any]:
        self._check_hashes()
        return read_checkpoint(self.folder)[1]

    @property
    def generated(self) -> bool:
        """Whether the model was trained on generated data."""
        if self.run_id is None and os.path.lexists(path := self.folder / MANIFEST_FILE):
            return bool(read_versioned_json(path, FORMAT_VERSION).get("generated_data"))
        return bool(self._provenance.get("generated"))

    @property
    def reference(self) -> str:
        """What to give `run=` to get this again."""
        return self.run_id or (self.name if self._is_shipped else str(self.folder))

    @property
    def _is_shipped(self) -> bool:
        return self.name in PRETRAINED and self.folder == pretrained_folder(self.name)

    def description(self) -> Description:
        """The model's description, without building it."""
        self._check_hashes()
        return read_checkpoint(self.folder)[0]

    def detector(self) -> Detector:
        """The model with its weights, to evaluate, fine-tune or export."""
        self._check_hashes()
        return load_detector(self.folder)

    def scorer(self, threads: int | None = None) -> Scorer:
        """The quickest way to score: a bundle's graphs, which need no torch, or a run's model.

        Args:
            threads: How many cores it may use. None gives graphs one, and leaves torch as it is.
        """
        if self.run_id is None:
            return open_bundle(self.folder, threads or 1)
        detector = self.detector()
        if threads and (torch := sys.modules.get("torch")):
            torch.set_num_threads(threads)
        return detector

    def data_config(self) -> dict[str, Any] | None:
        """The config of the dataset that it was trained on, if it has one, for `build_manifest`."""
        config: dict[str, Any] | None = self._provenance.get("data_config")
        if not config:
            return None
        check_data_config(config, Origin(self.folder / CHECKPOINT_FILE, self._is_users_data))
        return config

    def train_config(self) -> dict[str, Any]:
        """The settings that fit this run's model again on one machine, for `build_recipe`."""
        if self.inputs is None:
            raise UserError(f"{self} holds no training config to fit again. Name a training run.")
        path = self.inputs / CONFIG_FILE
        config = {k: v for k, v in _read_config(path).items() if k not in ("data", "protocol")}
        check_train_config(config, Origin(path, lambda _: _is_own_store()))
        config["trainer"].pop("num_nodes", None)
        return config

    def _check_hashes(self) -> None:
        if self.run_id is None and os.path.lexists(self.folder / MANIFEST_FILE):
            read_manifest(self.folder)

    def _is_users_data(self, path: str) -> bool:
        """The runs of a local store, and the bundles made from them, may read data anywhere."""
        if not _is_own_store():
            return False
        return bool(self.run_id) or any(path in run.data.params.values() for run in list_runs())

    def __str__(self) -> str:
        if self.run_id:
            return f"run {self.name} ({self.run_id[:SHORT_ID_LENGTH]})"
        return f"the {self.name} model" if self._is_shipped else f"the bundle in {self.folder}"


def _is_own_store() -> bool:
    return os.environ.get("MLFLOW_TRACKING_URI", "").partition(":")[0] in ("", "sqlite", "file")


def _read_config(path: Path) -> dict[str, Any]:
    import yaml

    try:
        config = yaml.safe_load(path.read_text("utf-8"))
    except (OSError, ValueError, RecursionError, yaml.YAMLError):
        config = None
    needed = {"model": dict, "trainer": dict, "seed": int}
    if not isinstance(config, dict) or any(type(config.get(k)) is not t for k, t in needed.items()):
        raise UserError(f"{path}: missing or damaged. Restore it, or train again.")
    return config


def has_pretrained() -> bool:
    return (pretrained_folder() / CHECKPOINT_FILE).is_file()


def is_finished(run: "Run") -> bool:
    return bool(run.info.status == "FINISHED")


def from_run(run: "Run") -> ResolvedRun:
    name = run.info.run_name
    # A server chooses the id, and it becomes the name of a folder here.
    if not re.fullmatch(r"[\w-]+", run.info.run_id):
        raise UserError(f"{store_name()}: {run.info.run_id!r} is no run's id. Check the server.")
    if "has_model" not in run.data.tags:
        raise UserError(f"Run '{name}' holds no model. Name a finished training run.")
    folder = run_artifacts(run, MODEL_ARTIFACT) / "data" / "checkpoint"
    inputs = run_artifacts(run, INPUTS_ARTIFACT) if "recipe" in run.data.tags else None
    return ResolvedRun(folder, name, run.info.run_id, inputs)


def find_run(reference: str, runs: "list[Run]") -> "Run":
    """The newest finished run with this name or id. The start of an id will do."""
    is_long = len(reference) >= SHORT_ID_LENGTH
    matches = [
        run
        for run in runs
        if reference == run.info.run_name or (is_long and run.info.run_id.startswith(reference))
    ]
    if finished := [run for run in matches if is_finished(run)]:
        return finished[0]
    if matches:
        raise UserError(
            f"Run '{reference}' is {matches[0].info.status}, not FINISHED. "
            "Let it finish, or type its command again to resume it."
        )
    usable = [run for run in runs if is_finished(run) and "has_model" in run.data.tags]
    names = list(dict.fromkeys(run.info.run_name for run in usable))[:LISTED_RUNS]
    raise unknown_choice("run", reference, [*names, "latest", *PRETRAINED, "a bundle's folder"])


def _addressed_run_id(client: "MlflowClient", address: str) -> str | None:
    if found := RUN_ADDRESS.fullmatch(address):
        return found[1]
    if not (found := re.fullmatch(r"models:/+([^/]+?)(?:@([\w-]+)|/(\d+|latest))?/?", address)):
        raise UserError(f"{address}: not the address of a model. Write {ADDRESS_FORMS}.")
    name, alias, number = found.groups()
    if not (alias or number):
        return client.get_logged_model(name).source_run_id
    if number == "latest":
        known = client.get_registered_model(name).latest_versions
        number = str(max((int(one.version) for one in known), default=1))
    if alias:
        version = client.get_model_version_by_alias(name, alias)
    else:
        version = client.get_model_version(name, number)
    if not version.run_id and version.model_id:
        return client.get_logged_model(version.model_id).source_run_id
    return version.run_id


def _from_address(address: str) -> ResolvedRun:
    """The run that logged the model at one of MLflow's own addresses."""
    missing = f"{address}: no such model in {store_name()}. Write {ADDRESS_FORMS}"
    missing += ", and check the working directory and MLFLOW_TRACKING_URI."
    if not store_exists():
        raise UserError(missing)
    with store() as client:
        from mlflow.exceptions import MlflowException

        try:
            run_id = _addressed_run_id(client, address)
            run = client.get_run(run_id) if run_id else None
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise
            raise UserError(missing) from error
    if run is None:
        raise UserError(f"{address}: no run of snoreml logged it. Name a model that one did.")
    source = from_run(run)
    if (found := RUN_ADDRESS.fullmatch(address)) and found[2]:
        folder = run_artifacts(run, found[2])
        if not (folder / MANIFEST_FILE).is_file():
            raise UserError(f"{address}: {source} has no such bundle. Export it first.")
        return ResolvedRun(folder, f"{source.name}-{folder.name}")
    return source


def _pretrained(name: str = "pretrained") -> ResolvedRun:
    folder = pretrained_folder(name)
    if not (folder / CHECKPOINT_FILE).is_file():
        raise UserError(f"{folder}: no pretrained model. Run `snoreml train`, then use run=latest.")
    return ResolvedRun(folder, name)


def resolve_run(reference: str | os.PathLike[str]) -> ResolvedRun:
    """Find a run or a bundle. Bundles need no MLflow, and nothing here creates a store.

    Args:
        reference: A run's name or id, `latest`, the name of a shipped model, a bundle's folder, or
            an MLflow address such as `runs:/ID/model`, `models:/ID`, `models:/NAME/VERSION` or
            `models:/NAME@ALIAS`.
    """
    reference = str(reference)
    folder = Path(os.path.expanduser(reference)).absolute()
    is_bundle = os.path.isfile(folder / CHECKPOINT_FILE)
    # A user's bundle may have had one of the newer shipped names first.
    if reference == "pretrained" or (reference in PRETRAINED and not is_bundle):
        return _pretrained(reference)
    if reference == "latest":
        trained = [r for r in list_runs() if is_finished(r) and r.data.tags["kind"] == "train"]
        newest = max(trained, key=lambda run: run.info.end_time, default=None)
        return from_run(newest) if newest else _pretrained()
    if reference.startswith(("runs:/", "models:/")):
        return _from_address(reference)
    if is_bundle:
        return ResolvedRun(folder, folder.resolve().name)
    if os.path.isfile(folder / MANIFEST_FILE):
        read_manifest(folder)  # names what a damaged bundle lacks
    runs = list_runs()
    is_path = os.path.exists(folder) or os.sep in reference
    if is_path and all(run.info.run_name != reference for run in runs):
        cause = f"no {CHECKPOINT_FILE} in it" if os.path.isdir(folder) else "not a folder"
        raise UserError(f"{reference}: {cause}. Give a folder that export or finetune wrote.")
    return from_run(find_run(reference, runs))
