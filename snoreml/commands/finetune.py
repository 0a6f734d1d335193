"""`snoreml finetune`: adapt a model to one person and room."""

import re
import shlex
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import DictConfig, ListConfig

from snoreml.common.errors import UserError
from snoreml.common.paths import pretrained_folder
from snoreml.export.bundle import export_bundle, write_slim_bundle
from snoreml.export.destination import check_destination
from snoreml.export.mcu.calibration import store_activation_ranges, stored_ranges
from snoreml.export.rpi import export_rpi
from snoreml.export.samples import generated_samples
from snoreml.models.detector import Detector
from snoreml.models.neural import NeuralDetector
from snoreml.runtime.bundle import open_bundle
from snoreml.runtime.description import Scorer
from snoreml.tracking.references import ResolvedRun, resolve_run
from snoreml.tracking.runs import tracked_run
from snoreml.training.finetune import record
from snoreml.training.finetune.adapt import Settings, adapt
from snoreml.training.finetune.corrections import corrected_takes
from snoreml.training.finetune.recordings import UserTakes, room_takes, snoring_takes

CALIBRATION_WINDOWS = 72


def _paths(value: Any) -> list[Path]:
    return [Path(str(item)) for item in (value if isinstance(value, ListConfig) else [value])]


def _takes(config: DictConfig, scorer: Scorer) -> UserTakes:
    takes = UserTakes()
    if config.snore is not None:
        takes += snoring_takes(_paths(config.snore), scorer)
    if config.other is not None:
        takes += room_takes(_paths(config.other), scorer)
    if config.corrections is not None:
        for folder in _paths(config.corrections):
            takes += corrected_takes(folder, scorer.description)
    return takes


def _destination(config: DictConfig, user: str, base: ResolvedRun) -> Path:
    folder = Path(config.output or Path("exports", re.sub(r"[^\w-]+", "_", user)))
    if any(
        folder.resolve().is_relative_to(own.resolve()) for own in (base.folder, pretrained_folder())
    ):
        raise UserError(f"{folder}: the base model is never changed. Give output= another folder.")
    check_destination(folder)
    return folder


def _renew_activation_ranges(base: Detector, adapted: Detector, takes: UserTakes) -> None:
    """So that the mcu target still calibrates on real sound, with no corpora on disk."""
    if stored_ranges(base) and not stored_ranges(adapted):
        description = adapted.description
        own = [description.windows(description.padded(take.audio)) for take in takes.earlier]
        rows = [window for windows in own for window in windows]
        spread = rows[:: -(-len(rows) // CALIBRATION_WINDOWS)]
        windows = np.concatenate([spread, generated_samples(description).calibration])
        store_activation_ranges(adapted, windows, "the user's audio, and generated audio")


def _write_bundle(detector: Detector, folder: Path) -> None:
    if isinstance(detector, NeuralDetector):
        write_slim_bundle(detector, folder)
    else:
        export_bundle(detector, folder, "rpi", export_rpi, generated_samples(detector.description))


def run(config: DictConfig) -> None:
    user = str(config.user).strip()
    if not user:
        raise UserError("user is empty. Add user=NAME, the name to register the model under.")
    if config.snore is None and config.other is None and config.corrections is None:
        raise UserError("Nothing to learn from. Add snore=PATH, other=PATH or corrections=FOLDER.")
    settings = Settings(**{item.name: config[item.name] for item in fields(Settings)})
    base = resolve_run(config.run)
    folder = _destination(config, user, base)
    print(f"Fine-tuning {base} for {user}.")
    detector = base.detector()
    if detector.description.model == "yamnet":
        raise UserError(f"{base} is YAMNet, which is here for comparison. Use run=pretrained.")
    # A bundle's graphs hear a whole night in seconds.
    takes = _takes(config, detector if base.run_id else open_bundle(base.folder))
    tags = {"user": user, "model": detector.description.model, "base": base.name}
    if parent_id := detector.provenance.get("run_id"):
        tags["base_run_id"] = parent_id
    with tracked_run(user, "finetune", tags, parent_id=base.run_id) as tracked:
        tracked.log_params(asdict(settings))
        result = adapt(detector, takes, settings)
        print(f"\n{record.summary(result)}\n")
        record.note_in_card(result, tracked, user, base.name)
        if result.is_adapted:
            _renew_activation_ranges(detector, result.detector, takes)
        _write_bundle(result.detector, folder)
        tracked.log_metrics(record.metrics(result))
        tracked.set_tags({"adapted": str(result.is_adapted).lower()})
        tracked.log_model(result.detector)
        address = record.register(tracked, user)
    shown = shlex.quote(str(folder))
    print(f"Wrote {folder}, and registered it in MLflow as {address}. Next:")
    print(f"  snoreml detect run={shown} input=night.wav output=results")
    print(f"  snoreml export run={shown} target=rpi")
