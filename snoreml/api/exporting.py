"""From an export config to a verified bundle."""

import logging
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from hydra.utils import instantiate
from omegaconf import DictConfig

from snoreml.api.datasets import build_manifest
from snoreml.common.errors import DataWarning, UserError
from snoreml.common.paths import PRETRAINED, pretrained_folder
from snoreml.common.trust import UntrustedError
from snoreml.export.bundle import export_bundle
from snoreml.export.card import figures
from snoreml.export.destination import check_destination
from snoreml.export.samples import generated_samples, manifest_samples
from snoreml.export.target import Samples, UnsupportedModelError
from snoreml.export.targets import check_target
from snoreml.models.detector import Detector
from snoreml.tracking.bundles import log_export
from snoreml.tracking.references import ResolvedRun, resolve_run

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ExportResult:
    folder: Path
    # What was checked and measured, as text for a terminal.
    summary: str


@contextmanager
def _offline() -> Iterator[None]:
    earlier = os.environ.get("SNOREML_OFFLINE", "")
    os.environ["SNOREML_OFFLINE"] = "1"
    try:
        yield
    finally:
        os.environ["SNOREML_OFFLINE"] = earlier


def _samples(source: ResolvedRun, detector: Detector) -> Samples:
    """The run's own data where it is on disk. An export never starts a download."""
    try:
        if data_config := source.data_config():
            with _offline():
                return manifest_samples(build_manifest(data_config), detector.description)
    except UntrustedError as error:
        warnings.warn(f"{error} Export goes on with generated audio.", DataWarning, stacklevel=1)
    except (UserError, OSError):
        log.info("Its data (%s) is not on disk.", detector.provenance.get("data"))
    return generated_samples(detector.description)


def _folder(output: str | None, default_name: str) -> Path:
    folder = Path("exports", re.sub(r"[^\w.-]+", "_", default_name))
    folder = folder if output is None else Path(output)
    for name in PRETRAINED:
        if folder.resolve().is_relative_to(pretrained_folder(name).resolve()):
            raise UserError(f"{folder}: this is the {name} model. Give output= another folder.")
    check_destination(folder)
    return folder


def export_run(config: DictConfig, target_name: str | None = None) -> ExportResult:
    """Write a verified bundle, and log its figures to the run that it came from.

    Args:
        config: conf/export.yaml, composed.
        target_name: The target's name in the bundle. By default, NAME of its `export_NAME`.
    """
    name = target_name or config.target["_target_"].rpartition(".")[2].removeprefix("export_")
    source = resolve_run(config.run)
    log.info("Exporting %s for target=%s.", source, name)
    folder = _folder(config.output, f"{source.name}-{name}")
    detector = source.detector()
    if config.threshold is not None:
        detector.description = replace(detector.description, threshold=config.threshold)
    check_target(name, config.target["_target_"], detector)
    samples = _samples(source, detector)
    log.info("Checking on %d windows of %s.", len(samples.verification), samples.origin)
    try:
        report = export_bundle(detector, folder, name, instantiate(config.target), samples)
    except UnsupportedModelError as error:
        raise UserError(
            f"target={name} cannot carry {detector.description.model}: {str(error).rstrip('.')}. "
            "Nothing was written. Change the model, or use another target."
        ) from error
    lines = [f"  {line}" for line in report["summary"]]
    if detector.provenance.get("generated"):
        lines.append("This model was trained on GENERATED data, and may not find real snores.")
    measured = dict(figures({**report["verification"], **report.get("measurements", {})}))
    if address := log_export(source, name, folder, measured):
        lines.append(f"MLflow has the bundle as {address}.")
    return ExportResult(folder, "\n".join(lines))
