"""What `run=` means: a run's id or name, `latest`, `pretrained`, or a bundle's folder."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.paths import pretrained_folder
from snoreml.models.detector import CHECKPOINT_FILE, Detector, load_detector
from snoreml.tracking.store import list_runs, run_artifacts

if TYPE_CHECKING:
    from mlflow.entities import Run

MODEL_ARTIFACT = "model"
INPUTS_ARTIFACT = "inputs"
SHORT_ID_LENGTH = 8
LISTED_RUNS = 12


@dataclass(frozen=True)
class ResolvedRun:
    # Holds a checkpoint. Without a run_id it is a bundle.
    folder: Path
    name: str
    run_id: str | None = None
    # The folder with a training run's config and manifest.
    inputs: Path | None = None

    def detector(self) -> Detector:
        return load_detector(self.folder)

    def __str__(self) -> str:
        if self.run_id:
            return f"run {self.name} ({self.run_id[:SHORT_ID_LENGTH]})"
        is_pretrained = self.folder == pretrained_folder()
        return "the pretrained model" if is_pretrained else f"the bundle in {self.folder}"


def has_pretrained() -> bool:
    return (pretrained_folder() / CHECKPOINT_FILE).is_file()


def is_finished(run: "Run") -> bool:
    return bool(run.info.status == "FINISHED")


def from_run(run: "Run") -> ResolvedRun:
    name = run.info.run_name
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
    raise unknown_choice("run", reference, [*names, "latest", "pretrained", "a bundle's folder"])


def _pretrained() -> ResolvedRun:
    if not has_pretrained():
        raise UserError(
            f"{pretrained_folder()}: no pretrained model. Run `snoreml train`, then use run=latest."
        )
    return ResolvedRun(pretrained_folder(), "pretrained")


def resolve_run(reference: str | os.PathLike[str]) -> ResolvedRun:
    """Bundles and `pretrained` resolve without MLflow, and nothing here creates a store."""
    reference = str(reference)
    if reference == "pretrained":
        return _pretrained()
    if reference == "latest":
        trained = [r for r in list_runs() if is_finished(r) and r.data.tags["kind"] == "train"]
        newest = max(trained, key=lambda run: run.info.end_time, default=None)
        return from_run(newest) if newest else _pretrained()
    folder = Path(reference).expanduser().absolute()
    if os.path.isfile(folder / CHECKPOINT_FILE):
        return ResolvedRun(folder, folder.resolve().name)
    runs = list_runs()
    is_path = os.path.exists(folder) or os.sep in reference
    if is_path and all(run.info.run_name != reference for run in runs):
        cause = f"no {CHECKPOINT_FILE} in it" if os.path.isdir(folder) else "not a folder"
        raise UserError(f"{reference}: {cause}. Give a folder that export or finetune wrote.")
    return from_run(find_run(reference, runs))
