"""Evaluate a run or a bundle on a dataset, and log the result as a run of its own."""

import logging
import math
import shutil
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from snoreml.api.datasets import build_manifest
from snoreml.api.recipes import build_recipe
from snoreml.common.errors import DataWarning, UserError
from snoreml.data.manifest import SPLITS, Clip, Manifest
from snoreml.evaluation.analyses import ALL, Analysis, EvaluationSettings, analyses, of_rows
from snoreml.evaluation.cost import cost_metrics
from snoreml.evaluation.metrics import Metrics, Results
from snoreml.evaluation.mistakes import mistakes_table
from snoreml.evaluation.report import CLIPS_FILE, write_mistake_audio, write_report
from snoreml.evaluation.scoring import score_clips
from snoreml.models.detector import Detector
from snoreml.tracking.references import ResolvedRun, resolve_run
from snoreml.tracking.runs import tracked_run
from snoreml.training.cross_validation import cross_validate
from snoreml.training.pipeline import MANIFEST_FILE, data_tags, log_split
from snoreml.training.recipe import Recipe

logger = logging.getLogger(__name__)

AUTO_DATA = {"_target_": "snoreml.data.builders.public.build_auto"}
# These have the same splits wherever they are built.
PUBLIC_DATA = {"public", "household"}
MISTAKES_IN_SUMMARY = 3


@dataclass(frozen=True)
class EvaluationResult:
    run_id: str
    name: str
    # Under the names that MLflow has.
    metrics: Metrics
    # Markdown for the terminal.
    summary: str
    manifest: Manifest


def _check_output(output: str | None) -> None:
    folder = Path(output or "")
    is_taken = folder.is_file() or (any(folder.glob("*")) and not (folder / CLIPS_FILE).exists())
    if output and is_taken:
        raise UserError(f"{folder}: holds other files. Name a new or empty folder.")


def _clips_of(manifest: Manifest, split: str) -> list[Clip]:
    if clips := list(manifest.clips) if split == ALL else manifest.split(split):
        return clips
    used = [f"split={name}" for name in SPLITS if manifest.split(name)]
    advice = f"Use {' or '.join([*used, f'split={ALL}'])}." if used else "Add recordings to it."
    raise UserError(f"data={manifest.name} has no {split} clips. {advice}")


def _left_out_note(manifest: Manifest, clips: Sequence[Clip]) -> str:
    total = len(manifest.clips)
    if not (left_out := total - len(clips)):
        return ""
    return (
        f"This is {len(clips)} of the dataset's {total} clips. The other {left_out} "
        f"({left_out / total:.0%}) lie in other splits and were left out. If the model never "
        f"learnt from them, add split={ALL}."
    )


def _trained_on(source: ResolvedRun, detector: Detector, manifest: Manifest) -> list[Clip]:
    if source.inputs:
        return Manifest.load(source.inputs / MANIFEST_FILE).split("train")
    # A bundle keeps no list of clips, so this holds only what its data's name tells.
    is_public = {manifest.name, str(detector.provenance.get("data"))} <= PUBLIC_DATA
    return manifest.split("train") if is_public else []


def _warn_of_overlap(source: ResolvedRun, trained: Sequence[Clip], clips: Sequence[Clip]) -> None:
    files, groups = {c.audio for c in trained}, {(c.source, c.group) for c in trained}
    if count := sum(c.audio in files or (c.source, c.group) in groups for c in clips):
        warnings.warn(
            f"{count} of these {len(clips)} clips come from recordings or people that {source} "
            "was trained on, so the figures flatter it.",
            DataWarning,
            stacklevel=1,
        )


def _cross_validation(recipe: Recipe, manifest: Manifest, folds: int) -> Analysis:
    rows = cross_validate(recipe, manifest, folds)
    logged = {"cv": rows["mean"], "cv_std": rows["std"]}
    return of_rows("Grouped cross-validation", "Fold", rows, logged)


def evaluate_resolved(
    source: ResolvedRun, keys: Mapping[str, Any], manifest: Manifest | None = None
) -> EvaluationResult:
    """As `evaluate_run`, for a run that is open already.

    Args:
        source: The run or bundle.
        keys: The verb's config as plain values. Its `run` is not read.
        manifest: A dataset to take in place of `data`.
    """
    settings = EvaluationSettings.from_keys(keys)
    _check_output(settings.output)
    detector, split = source.detector(), settings.split
    if settings.threshold is not None:
        detector.description = replace(detector.description, threshold=settings.threshold)
    recipe = build_recipe(source.train_config()) if settings.folds else None
    data_config = None if manifest else keys.get("data") or source.data_config() or AUTO_DATA
    manifest = manifest or build_manifest(data_config)
    clips = _clips_of(manifest, split)
    logger.info("Evaluating %s on data=%s", source, manifest.name)
    _warn_of_overlap(source, _trained_on(source, detector, manifest), clips)
    tags = {"model": detector.description.model, **data_tags(manifest)}
    name = f"{source.name} on {manifest.name}"
    title = f"All of {manifest.name}" if split == ALL else f"The {split} split of {manifest.name}"
    with (
        tracked_run(name, "evaluate", tags, parent_id=source.run_id) as tracked,
        tempfile.TemporaryDirectory() as scratch,
    ):
        folder = Path(scratch)
        tracked.log_params({**keys, "data": data_config})
        folds = [_cross_validation(recipe, manifest, settings.folds)] if recipe else []
        results = Results(score_clips(detector, clips), detector.description)
        further = [*analyses(settings, detector, results, folder), *folds]
        sections = {one.heading: one.text for one in further}
        note = _left_out_note(manifest, clips)
        report = write_report(results, folder, title, settings.resamples, sections, note)
        if settings.log_audio:
            write_mistake_audio(results, folder / "mistakes")
        figures = {key: value for one in further for key, value in one.metrics.items()}
        figures |= report.logged(split) | cost_metrics(detector)
        metrics = {key: value for key, value in figures.items() if math.isfinite(value)}
        tracked.log_metrics(metrics)
        log_split(tracked, results, split, folder)
        if settings.output:
            shutil.copytree(folder, settings.output, dirs_exist_ok=True)
    sections["Worst mistakes"] = mistakes_table(results, MISTAKES_IN_SUMMARY)
    parts = [report.summary, *(f"{heading}:\n\n{text}" for heading, text in sections.items())]
    return EvaluationResult(tracked.run_id, name, metrics, "\n\n".join(parts), manifest)


def evaluate_run(config: DictConfig, manifest: Manifest | None = None) -> EvaluationResult:
    """Do the work of `snoreml evaluate`.

    Args:
        config: The verb's composed config.
        manifest: A dataset to take in place of `config.data`.
    """
    keys: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    # Wrong keys are reported before a run is looked for.
    _check_output(EvaluationSettings.from_keys(keys).output)
    return evaluate_resolved(resolve_run(keys["run"]), keys, manifest)
