"""Adapt a model to one person and room, and keep it as a run and as a bundle."""

import hashlib
import logging
import re
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import DictConfig, ListConfig

from snoreml.common.errors import UserError
from snoreml.common.paths import PRETRAINED, pretrained_folder
from snoreml.evaluation.cost import cost_metrics
from snoreml.evaluation.metrics import Metrics
from snoreml.export.bundle import export_bundle, write_slim_bundle
from snoreml.export.destination import check_destination
from snoreml.export.mcu.calibration import store_activation_ranges, stored_ranges
from snoreml.export.rpi import export_rpi
from snoreml.export.samples import generated_samples
from snoreml.models.detector import Detector
from snoreml.models.neural import NeuralDetector
from snoreml.models.provenance import inherit
from snoreml.runtime.description import Scorer
from snoreml.tracking.references import ResolvedRun, resolve_run
from snoreml.tracking.runs import tracked_run
from snoreml.training.finetune import record
from snoreml.training.finetune.adapt import Settings, adapt
from snoreml.training.finetune.bursts import Bursts
from snoreml.training.finetune.corrections import corrected_recordings, corrected_segments
from snoreml.training.finetune.recordings import (
    UserSegments,
    bursts_of,
    room_segments,
    snoring_segments,
)
from snoreml.training.finetune.whole import WholeRecording, hear_whole

logger = logging.getLogger(__name__)

CALIBRATION_WINDOWS = 72


@dataclass(frozen=True)
class FinetuneResult:
    run_id: str
    name: str
    # Under the names that MLflow has.
    metrics: Metrics
    # Markdown for the terminal.
    summary: str
    # The bundle. It is None where the model cannot be exported; the run holds it in any case.
    folder: Path | None
    # Its `models:/NAME/VERSION` in MLflow's registry.
    address: str


def _paths(value: Any) -> list[Path]:
    items = value if isinstance(value, ListConfig) else [] if value is None else [value]
    return [Path(str(item)).expanduser() for item in items]


def _segments(config: DictConfig, base: Scorer) -> tuple[UserSegments, Bursts | None]:
    """The audio to learn from and to judge by, and the bursts of `other=`."""
    segments, room = UserSegments(), None
    if paths := _paths(config.other):
        segments = room_segments(paths, base)
        room = bursts_of(segments, base.description.sample_rate)
    if paths := _paths(config.snore):
        segments = snoring_segments(paths, base, room) + segments
    for folder in _paths(config.corrections):
        segments += corrected_segments(folder, base.description)
    return segments, room


def _whole_recordings(
    config: DictConfig, base: Scorer, tuned: Scorer, room: Bursts | None
) -> list[WholeRecording]:
    corrected = [one for path in _paths(config.corrections) for one in corrected_recordings(path)]
    given = {"snore": _paths(config.snore), "other": _paths(config.other), "corrections": corrected}
    return [hear_whole(key, paths, base, tuned, room) for key, paths in given.items() if paths]


def _fingerprint(segments: UserSegments) -> str:
    digest = hashlib.sha256()
    for segment in segments.earlier + segments.later:
        digest.update(segment.audio.tobytes())
    return digest.hexdigest()[:16]


def _destination(config: DictConfig, user: str, base: ResolvedRun) -> Path:
    folder = Path(str(config.output or Path("exports", re.sub(r"[^\w-]+", "_", user))))
    kept = base.folder, *map(pretrained_folder, PRETRAINED)
    if any(folder.resolve().is_relative_to(own.resolve()) for own in kept):
        raise UserError(f"{folder}: the base model is never changed. Give output= another folder.")
    check_destination(folder)
    return folder


def _renew_activation_ranges(base: Detector, adapted: Detector, segments: UserSegments) -> None:
    """So that the mcu target still calibrates on real sound, with no corpora on disk."""
    if stored_ranges(base) and not stored_ranges(adapted):
        description = adapted.description
        own = [
            description.windows(description.padded(segment.audio)) for segment in segments.earlier
        ]
        rows = [window for windows in own for window in windows]
        spread = rows[:: -(-len(rows) // CALIBRATION_WINDOWS)]
        windows = np.concatenate([spread, generated_samples(description).calibration])
        store_activation_ranges(adapted, windows, "the user's audio, and generated audio")


def _written_bundle(detector: Detector, folder: Path) -> Path | None:
    try:
        if isinstance(detector, NeuralDetector):
            write_slim_bundle(detector, folder)
        else:
            samples = generated_samples(detector.description)
            export_bundle(detector, folder, "rpi", export_rpi, samples)
    except (UserError, OSError) as error:
        logger.warning("No bundle was written, but the MLflow run holds the model. %s", error)
        return None
    return folder


def finetune_run(config: DictConfig) -> FinetuneResult:
    """Do the work of `snoreml finetune`.

    Args:
        config: The verb's composed config.
    """
    user = str(config.user).strip()
    if not user:
        raise UserError("user is empty. Add user=NAME, the name to register the model under.")
    if not any(_paths(config[key]) for key in ("snore", "other", "corrections")):
        raise UserError("Nothing to learn from. Add snore=PATH, other=PATH or corrections=FOLDER.")
    settings = Settings(**{f.name: config[f.name] for f in fields(Settings) if f.name in config})
    source = resolve_run(config.run)
    folder = _destination(config, user, source)
    logger.info("Fine-tuning %s for %s.", source, user)
    base = source.detector()
    if base.description.model == "yamnet":
        raise UserError(f"{source} is YAMNet, which is here for comparison. Use run=pretrained.")
    segments, room = _segments(config, base)
    tags = {"user": user, "model": base.description.model, "base": source.name}
    if parent_id := base.provenance.get("run_id"):
        tags["base_run_id"] = parent_id
    with tracked_run(user, "finetune", tags, parent_id=source.run_id) as tracked:
        tracked.log_params(asdict(settings))
        tracked.log_dataset(f"{user}'s recordings", _fingerprint(segments))
        result = adapt(base, segments, settings)
        whole = _whole_recordings(config, base, result.tuned or result.detector, room)
        inherit(result.detector, base, "fine-tuned from" if result.is_adapted else "copied from")
        record.note_in_card(result, tracked, user, source.name, whole)
        if result.is_adapted:
            _renew_activation_ranges(base, result.detector, segments)
        metrics = record.metrics(result, whole) | cost_metrics(result.detector)
        tracked.log_metrics(metrics)
        tracked.set_tags({"adapted": str(result.is_adapted).lower()})
        # The run comes first, so that a network that cannot be exported is still kept.
        tracked.log_model(result.detector)
        address = record.register(tracked, user)
        if written := _written_bundle(result.detector, folder):
            tracked.log_bundle(written, "finetuned")
    summary = record.summary(result, whole)
    return FinetuneResult(tracked.run_id, user, metrics, summary, written, address)
