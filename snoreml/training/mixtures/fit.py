"""Fit a neural detector on endless mixtures."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from snoreml.common.checks import check_number
from snoreml.common.errors import UserError, unknown_choice
from snoreml.data.manifest import Manifest
from snoreml.models.neural import NeuralDetector
from snoreml.runtime.audio.io import read_audio
from snoreml.tracking.references import resolve_run
from snoreml.training.context import FitContext
from snoreml.training.mixtures.bank import Bank, build_bank
from snoreml.training.mixtures.generated import bedroom_takes, harsh_takes, steady_takes
from snoreml.training.mixtures.learner import MixtureLearner, Plan
from snoreml.training.mixtures.moments import Role
from snoreml.training.mixtures.sampler import Mixing, Sampler
from snoreml.training.mixtures.takes import takes_of
from snoreml.training.mixtures.teacher import Teacher
from snoreml.training.validation import validation_set

TEACHERS = ("auto", "yamnet", "none")
# The same for every band, so that a gain moves all features alike.
FEATURE_MEAN, FEATURE_STD = -8.0, 2.0
# Apart from the seeds of data=demo, whose test sleepers must stay unheard.
GENERATED_SEED = 5_000


def _teacher(choice: str, manifest: Manifest) -> Teacher | None:
    if choice not in TEACHERS:
        raise unknown_choice("fit.teacher", choice, TEACHERS)
    if choice == "none" or (choice == "auto" and manifest.generated):
        return None
    try:
        return Teacher()
    except UserError as error:
        if choice == "yamnet":
            raise
        print(f"Training without a teacher. {error}", file=sys.stderr)
        return None


def _take_weights(detector: NeuralDetector, run: str) -> None:
    earlier = resolve_run(run).detector()
    try:
        if not isinstance(earlier, NeuralDetector):
            raise RuntimeError("not a network")
        detector.network.load_state_dict(earlier.network.state_dict())
    except RuntimeError as error:
        raise UserError(
            f"fit.start_from: {run} has other layers than this model. Give it the same model keys."
        ) from error


def _check_roles(bank: Bank, own_takes: int, manifest: Manifest) -> None:
    roles = bank.role[(bank.take < own_takes) & (bank.prior > 0)]
    for label, is_there in (("snore", roles == Role.SNORE), ("other", roles >= Role.PAUSE)):
        if not is_there.any():
            raise UserError(
                f"data={manifest.name} has no '{label}' windows to train on. "
                "Add such recordings; `snoreml data` shows what each split holds."
            )


def fit(
    detector: NeuralDetector,
    manifest: Manifest,
    context: FitContext,
    *,
    teacher: str,
    versions: int,
    steady_sounds: int,
    harsh_sounds: int,
    start_from: str | None,
    generated_sleepers: int,
    source_weights: Mapping[str, float],
    mixing: Mapping[str, Any],
    **plan: Any,
) -> None:
    """conf/fit/mixtures.yaml explains the arguments."""
    try:
        checked_plan, checked_mixing = Plan(**plan), Mixing(**mixing)
    except TypeError as error:
        raise UserError(f"fit: {error}. Compare with `snoreml train --cfg job`.") from error
    check_number("fit.versions", versions, 1, whole=True)
    check_number("fit.steady_sounds", steady_sounds, 1, whole=True)
    check_number("fit.harsh_sounds", harsh_sounds, 0, whole=True)
    check_number("fit.generated_sleepers", generated_sleepers, 0, whole=True)
    for source, weight in source_weights.items():
        check_number(f"fit.source_weights.{source}", weight, 0)
    if start_from is not None:
        _take_weights(detector, str(start_from))
    description, network = detector.description, detector.network
    features, rate = network.features, description.sample_rate
    weighted = (
        replace(clip, weight=clip.weight * source_weights.get(clip.source, 1))
        for clip in manifest.split("train")
    )
    own = list(takes_of([clip for clip in weighted if clip.weight > 0], rate))
    generated = [
        *steady_takes(steady_sounds, rate, GENERATED_SEED + context.seed),
        *harsh_takes(harsh_sounds, rate, GENERATED_SEED + context.seed),
        *bedroom_takes(generated_sleepers, rate, GENERATED_SEED + context.seed),
    ]
    bank = build_bank(
        own + generated,
        features,
        rate,
        versions=versions,
        seed=context.seed,
        rooms=[read_audio(Path(room), rate) for room in manifest.rooms],
        teacher=_teacher(teacher, manifest),
    )
    _check_roles(bank, len(own), manifest)
    features.mean.fill_(FEATURE_MEAN)
    features.std.fill_(FEATURE_STD)
    frames = features.settings.frame_count(description.window_samples)
    sampler = Sampler(bank, features, rate, frames, checked_mixing)
    validation = validation_set(detector, manifest)
    network.layers.to(memory_format=torch.channels_last)
    learner = MixtureLearner(network.train(), sampler, validation, checked_plan, context)
    learner.fit(context)
    network.layers.load_state_dict(learner.average.module.state_dict())
    network.cpu().to(memory_format=torch.contiguous_format).eval()
