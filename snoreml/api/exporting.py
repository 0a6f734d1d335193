"""From an export config to a verified bundle."""

import importlib
import logging
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf

from snoreml.api.datasets import build_manifest
from snoreml.common.errors import DataWarning, UserError
from snoreml.common.paths import pretrained_folder
from snoreml.compatibility import current_target
from snoreml.export.bundle import export_bundle
from snoreml.export.card import figures
from snoreml.export.destination import check_destination
from snoreml.export.samples import generated_samples, manifest_samples
from snoreml.export.target import Samples, TargetReport, UnsupportedModelError
from snoreml.models.detector import Detector
from snoreml.runtime.bundle import MANIFEST_FILE, read_manifest
from snoreml.tracking.references import resolve_run
from snoreml.tracking.runs import TrackedRun
from snoreml.tracking.store import StoreError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ExportResult:
    folder: Path
    # What was checked and measured, as text for a terminal.
    summary: str


def _configs(group: str) -> dict[str, Any]:
    paths = sorted(Path(str(files("snoreml.conf") / group)).glob("*.yaml"))
    return {path.stem: OmegaConf.load(path) for path in paths}


def _refusal(function_name: str, detector: Detector) -> str | None:
    try:
        importlib.import_module(function_name.rpartition(".")[0]).check_model(detector)
    except UnsupportedModelError as error:
        return str(error).rstrip(".")
    return None


def _check_target(name: str, function_name: str, detector: Detector) -> None:
    if not (refusal := _refusal(function_name, detector)):
        return
    targets = _configs("target").items()
    able = [f"target={key}" for key, other in targets if not _refusal(other["_target_"], detector)]
    fix = f"Use {' or '.join(able)}." if able else "No target can, but detect and evaluate take it."
    raise UserError(f"target={name} cannot carry {detector.description.model}: {refusal}. {fix}")


@contextmanager
def _offline() -> Iterator[None]:
    earlier = os.environ.get("SNOREML_OFFLINE", "")
    os.environ["SNOREML_OFFLINE"] = "1"
    try:
        yield
    finally:
        os.environ["SNOREML_OFFLINE"] = earlier


def _names_only_our_builders(config: Any) -> bool:
    """A bundle may come from anyone, and Hydra calls whatever its data config names."""
    if isinstance(config, list):
        return all(map(_names_only_our_builders, config))
    if not isinstance(config, dict):
        return "${" not in str(config)
    builders = {loaded.get("_target_") for loaded in _configs("data").values()}
    is_ours = "_target_" not in config or current_target(str(config["_target_"])) in builders
    return is_ours and _names_only_our_builders(list(config.values()))


def _samples(detector: Detector) -> Samples:
    """The run's own data where it is on disk. An export never starts a download."""
    data_config = detector.provenance.get("data_config")
    if data_config and _names_only_our_builders(data_config):
        try:
            with _offline():
                return manifest_samples(build_manifest(data_config), detector.description)
        except (UserError, OSError):
            log.info("Its data (%s) is not on disk.", detector.provenance.get("data"))
    return generated_samples(detector.description)


def _log(run_id: str, name: str, folder: Path, report: TargetReport) -> None:
    measured = {**report["verification"], **report.get("measurements", {})}
    metrics = {re.sub(r"[^\w./-]", "_", key): n for key, n in figures(measured, f"{name}/")}
    try:
        tracked = TrackedRun(run_id)
        tracked.log_metrics({f"export/{key}": value for key, value in metrics.items()})
        tracked.set_tags({f"export.{name}": str(folder.absolute())})
    except StoreError as error:
        warnings.warn(f"{error} The bundle is whole, but not logged.", DataWarning, stacklevel=1)


def export_run(config: DictConfig, target_name: str | None = None) -> ExportResult:
    """Write a verified bundle, and log its figures to the run that it came from.

    Args:
        config: conf/export.yaml, composed.
        target_name: The target's name in the bundle. By default, NAME of its `export_NAME`.
    """
    name = target_name or config.target["_target_"].rpartition(".")[2].removeprefix("export_")
    source = resolve_run(config.run)
    log.info("Exporting %s for target=%s.", source, name)
    default_folder = Path("exports", re.sub(r"[^\w.-]+", "_", f"{source.name}-{name}"))
    folder = default_folder if config.output is None else Path(config.output)
    if folder.resolve().is_relative_to(pretrained_folder().resolve()):
        raise UserError(f"{folder}: this is the pretrained model. Give output= another folder.")
    check_destination(folder)
    if (source.folder / MANIFEST_FILE).exists():
        read_manifest(source.folder)
    detector = source.detector()
    if config.threshold is not None:
        detector.description = replace(detector.description, threshold=config.threshold)
    _check_target(name, config.target["_target_"], detector)
    samples = _samples(detector)
    log.info("Checking on %d windows of %s.", len(samples.verification), samples.origin)
    report = export_bundle(detector, folder, name, instantiate(config.target), samples)
    lines = [f"  {line}" for line in report["summary"]]
    if detector.provenance.get("generated"):
        lines.append("This model was trained on GENERATED data, and may not find real snores.")
    if source.run_id:
        _log(source.run_id, name, folder, report)
    return ExportResult(folder, "\n".join(lines))
