"""One training run: fit, pick the threshold, evaluate, and log it all."""

import logging
import math
import os
import tempfile
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from snoreml.common.files import write_text
from snoreml.compatibility import with_released_targets
from snoreml.data.fingerprint import digest_of, fingerprint
from snoreml.data.manifest import Manifest
from snoreml.evaluation.bedroom.quick import quick_bedroom_metrics
from snoreml.evaluation.cost import cost_metrics
from snoreml.evaluation.metrics import Metrics, Results
from snoreml.evaluation.report import REPORT_FILE, write_mistake_audio, write_report
from snoreml.evaluation.scoring import ScoredClip, score_clips
from snoreml.evaluation.tables import TITLES
from snoreml.models.detector import Detector
from snoreml.models.provenance import add_terms
from snoreml.tracking.headline import GENERATED_NOTICE as GENERATED_NOTICE
from snoreml.tracking.references import INPUTS_ARTIFACT, ResolvedRun
from snoreml.tracking.runs import TrackedRun, tracked_run
from snoreml.training.context import FitContext
from snoreml.training.recipe import Protocol, Recipe
from snoreml.training.resume import claimed_work_folder, note_run, unfinished_run, work_folder

log = logging.getLogger(__name__)

CONFIG_FILE, MANIFEST_FILE = "config.yaml", "manifest.json"
CARD_METRICS = (*TITLES, "ap_low", "ap_high")


@dataclass(frozen=True)
class Outcome:
    run_id: str
    name: str
    metrics: Metrics
    # Markdown for the terminal.
    summary: str


def recipe_key(config: Mapping[str, Any], manifest: Manifest) -> str:
    """The same for the same settings on the same data."""
    return digest_of([with_released_targets(dict(config)), fingerprint(manifest.clips)])


def data_tags(manifest: Manifest) -> dict[str, str]:
    return {"data": manifest.name, "generated": str(manifest.generated).lower()}


def log_split(run: TrackedRun, results: Results, split: str, folder: Path) -> None:
    """Log a split's report, and which clips it speaks of."""
    run.log_folder(folder, split)
    run.set_tags({f"{split}_fingerprint": fingerprint(one.clip for one in results.scored)})


def _log_inputs(run: TrackedRun, config: Mapping[str, Any], manifest: Manifest) -> None:
    data_fingerprint = fingerprint(manifest.clips)
    run.log_params(config)
    run.set_tags({"data_fingerprint": data_fingerprint})
    run.log_dataset(manifest.name, data_fingerprint)
    with tempfile.TemporaryDirectory() as scratch:
        write_text(Path(scratch, CONFIG_FILE), yaml.safe_dump(dict(config), sort_keys=False))
        manifest.save(Path(scratch, MANIFEST_FILE))
        run.log_folder(Path(scratch), INPUTS_ARTIFACT)


def _report_split(
    run: TrackedRun, detector: Detector, scored: list[ScoredClip], data: str, log_audio: bool
) -> tuple[Metrics, str]:
    results, split = Results(scored, detector.description), scored[0].clip.split
    with tempfile.TemporaryDirectory() as scratch:
        report = write_report(results, Path(scratch), f"The {split} split of {data}")
        if log_audio:
            write_mistake_audio(results, Path(scratch, "mistakes"))
        log_split(run, results, split, Path(scratch))
    return report.logged(split), report.summary


def _run_protocol(
    run: TrackedRun, protocol: Protocol, manifest: Manifest, context: FitContext
) -> tuple[Metrics, str]:
    with tempfile.TemporaryDirectory() as scratch:
        own_context = replace(context, work_folder=context.work_folder / "protocol")
        own_context.work_folder.mkdir(exist_ok=True)
        metrics = protocol(manifest, own_context, Path(scratch))
        run.log_folder(Path(scratch), "protocol")
        report = Path(scratch, REPORT_FILE)
        return dict(metrics), report.read_text("utf-8").strip() if report.exists() else ""


def _provenance(manifest: Manifest, metrics: Metrics) -> dict[str, Any]:
    split = "test" if "test_accuracy" in metrics else "val"
    names = [f"{split}_{name}" for name in CARD_METRICS]
    return {
        "data": manifest.name,
        "generated": manifest.generated,
        "metrics": {k: v for k, v in metrics.items() if k in names and math.isfinite(v)},
    }


def is_further_node(recipe: Recipe) -> bool:
    """In training on several machines, only the first one tracks and evaluates."""
    return recipe.trainer.get("num_nodes", 1) > 1 and os.environ.get("NODE_RANK", "0") != "0"


def assist(recipe: Recipe, manifest: Manifest, config: Mapping[str, Any], name: str | None) -> None:
    folder = work_folder(digest_of([recipe_key(config, manifest), name]))
    recipe.fitted(manifest, FitContext(recipe.seed, folder, trainer=recipe.trainer))


def train(
    recipe: Recipe,
    manifest: Manifest,
    config: Mapping[str, Any],
    *,
    name: str | None = None,
    protocol: Protocol | None = None,
    evaluate_test: bool = True,
    resume: bool = True,
    log_audio: bool = False,
) -> Outcome:
    """`config` is the record of the settings. A killed run resumes when given the same one."""
    key, model = recipe_key(config, manifest), recipe.model["name"]
    tags = {"model": model, "recipe": key, **data_tags(manifest)}
    with claimed_work_folder(digest_of([key, name]), resume) as folder:
        resume_id, earlier_name = unfinished_run(folder) or (None, None)
        name = name or earlier_name or f"{model}-{uuid.uuid4().hex[:4]}"
        with tracked_run(name, "train", tags, resume_id=resume_id) as run:
            note_run(folder, run.run_id, name)
            shown = ResolvedRun(folder, name, run.run_id)
            verb = "Resuming" if resume_id else "Starting"
            log.info("%s %s: model=%s on data=%s", verb, shown, model, manifest.name)
            # A resumed run has them, perhaps in an earlier release's words.
            if run.run_id != resume_id:
                _log_inputs(run, config, manifest)
            context = FitContext(recipe.seed, folder, run.log_curves, recipe.trainer)
            started = time.monotonic()
            detector = recipe.fitted(manifest, context)
            metrics = {"fit_seconds": time.monotonic() - started}
            splits = [recipe.calibrate(detector, manifest)]
            if evaluate_test:
                splits.append(score_clips(detector, manifest.split("test"), title="Testing"))
            metrics |= cost_metrics(detector)
            summary = f"data={manifest.name} has no held-out clips, so there are no figures."
            for scored in filter(None, splits):
                figures, summary = _report_split(run, detector, scored, manifest.name, log_audio)
                split = scored[0].clip.split
                metrics |= figures | quick_bedroom_metrics(detector, manifest, split)
            run.log_metrics(metrics)
            origin = {"run_id": run.run_id, "run_name": name, "data_config": config.get("data")}
            detector.provenance |= origin | _provenance(manifest, metrics)
            add_terms(detector, sorted({f"{c.source}: {c.licence}" for c in manifest.clips}))
            run.log_model(detector)
            if protocol:
                figures, report = _run_protocol(run, protocol, manifest, context)
                run.log_metrics(figures)
                metrics, summary = metrics | figures, f"{summary}\n\n{report}".strip()
    return Outcome(run.run_id, name, metrics, summary)
