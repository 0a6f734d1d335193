"""`snoreml evaluate`"""

import shutil
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf

from snoreml.api.datasets import build_manifest
from snoreml.api.recipes import announce_generated, build_recipe
from snoreml.common.checks import check_number
from snoreml.common.errors import DataWarning, UserError, unknown_choice
from snoreml.data.manifest import SPLITS, Clip, Manifest
from snoreml.evaluation.conditions import CONDITIONS, with_noise
from snoreml.evaluation.cost import cost_metrics
from snoreml.evaluation.metrics import Metrics, Results
from snoreml.evaluation.plots import plot_noise
from snoreml.evaluation.report import (
    BRIEF,
    CLIPS_FILE,
    brief_table,
    mistakes_table,
    write_mistake_audio,
    write_report,
)
from snoreml.evaluation.scoring import Condition, score_clips
from snoreml.models.detector import Detector
from snoreml.tracking.references import ResolvedRun, resolve_run
from snoreml.tracking.runs import tracked_run
from snoreml.training.cross_validation import cross_validate
from snoreml.training.pipeline import CONFIG_FILE, MANIFEST_FILE, data_tags, log_split

AUTO_DATA = {"_target_": "snoreml.data.builders.public.build_auto"}


def _check(settings: Mapping[str, Any]) -> None:
    if settings["split"] not in SPLITS:
        raise unknown_choice("split", settings["split"], SPLITS)
    check_number("resamples", settings["resamples"], 0, 100_000, whole=True)
    if settings["folds"]:
        check_number("folds", settings["folds"], 3, whole=True)
    for level in _listed(settings["noise_snr_db"]):
        check_number("noise_snr_db", level, -60, 120)
    output = Path(settings["output"] or "")
    is_taken = output.is_file() or (any(output.glob("*")) and not (output / CLIPS_FILE).exists())
    if settings["output"] and is_taken:
        raise UserError(f"{output}: holds other files. Name a new or empty folder.")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _warn_of_overlap(source: ResolvedRun, clips: Sequence[Clip]) -> None:
    if source.inputs is None:
        return
    trained_on = Manifest.load(source.inputs / MANIFEST_FILE).split("train")
    files, groups = {c.audio for c in trained_on}, {(c.source, c.group) for c in trained_on}
    if count := sum(c.audio in files or (c.source, c.group) in groups for c in clips):
        warnings.warn(
            f"{count} of these {len(clips)} clips come from recordings or people that {source} "
            "was trained on, so the figures flatter it.",
            DataWarning,
            stacklevel=1,
        )


def _cross_validation(source: ResolvedRun, manifest: Manifest, folds: int) -> dict[str, Metrics]:
    if source.inputs is None:
        raise UserError(f"folds fits a recipe again, and {source} has none. Name a training run.")
    settings = yaml.safe_load((source.inputs / CONFIG_FILE).read_text("utf-8"))
    return cross_validate(build_recipe(settings), manifest, folds)


def _analyses(
    settings: Mapping[str, Any], detector: Detector, results: Results, folder: Path
) -> tuple[dict[str, str], dict[str, Metrics]]:
    """The report's optional sections, and their figures by the prefix of their names."""

    def under(condition: Condition | None) -> Metrics:
        if condition is None:
            return results.clip_metrics()
        scored = score_clips(detector, [one.clip for one in results.scored], condition)
        return Results(scored, detector.description).clip_metrics()

    sections: dict[str, str] = {}
    figures: dict[str, Metrics] = {}
    if settings["conditions"]:
        rows = {title: under(condition) for title, condition in CONDITIONS.items()}
        sections["Conditions"] = brief_table("Condition", rows)
        figures |= {title.lower().replace(" ", "_"): row for title, row in rows.items()}
    if levels := sorted(set(_listed(settings["noise_snr_db"])), reverse=True):
        by_level = {level: under(with_noise(level)) for level in levels}
        rows = {f"{level:g} dB": row for level, row in by_level.items()}
        sections["Noise"] = brief_table("Signal to noise", rows)
        figures |= {f"snr_{level:g}_db": row for level, row in by_level.items()}
        plot_noise(by_level, folder / "noise.png")
    return sections, figures


def evaluate(settings: Mapping[str, Any], source: ResolvedRun) -> str:
    """Print the results, and return the id of the MLflow run that holds them."""
    detector, split = source.detector(), settings["split"]
    if settings["threshold"] is not None:
        detector.description = replace(detector.description, threshold=settings["threshold"])
    data_config = settings.get("data") or detector.provenance.get("data_config") or AUTO_DATA
    manifest = build_manifest(data_config)
    if not (clips := manifest.split(split)):
        used = " or ".join(f"split={name}" for name in SPLITS if manifest.split(name))
        raise UserError(f"data={manifest.name} has no {split} clips. Use {used}.")
    print(f"Evaluating {source} on data={manifest.name}", flush=True)
    _warn_of_overlap(source, clips)
    tags = {"model": detector.description.model, **data_tags(manifest)}
    name = f"{source.name} on {manifest.name}"
    with (
        tracked_run(name, "evaluate", tags, parent_id=source.run_id) as tracked,
        tempfile.TemporaryDirectory() as scratch,
    ):
        folder = Path(scratch)
        tracked.log_params({**settings, "data": data_config})
        folds = _cross_validation(source, manifest, settings["folds"]) if settings["folds"] else {}
        results = Results(score_clips(detector, clips), detector.description)
        sections, figures = _analyses(settings, detector, results, folder)
        if folds:
            sections["Grouped cross-validation"] = brief_table("Fold", folds)
            figures |= {"cv": folds["mean"], "cv_std": folds["std"]}
        title = f"The {split} split of {manifest.name}"
        report = write_report(results, folder, title, settings["resamples"], sections)
        if settings["log_audio"]:
            write_mistake_audio(results, folder / "mistakes")
        tracked.log_metrics(
            {f"{prefix}_{key}": row[key] for prefix, row in figures.items() for key in BRIEF}
            | report.logged(split)
            | cost_metrics(detector)
        )
        log_split(tracked, results, split, folder)
        if settings["output"]:
            shutil.copytree(folder, settings["output"], dirs_exist_ok=True)
    print(f"\n{report.summary}\n")
    for heading, text in {**sections, "Worst mistakes": mistakes_table(results, 3)}.items():
        print(f"{heading}:\n\n{text}\n")
    announce_generated(manifest)
    place = settings["output"] or f"MLflow, under the run '{name}'"
    print(f"Results by source and by kind of sound, the plots and every score are in {place}.")
    return tracked.run_id


def run(config: DictConfig) -> None:
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    _check(settings)
    evaluate(settings, resolve_run(settings["run"]))
