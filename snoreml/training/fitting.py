"""Fit a neural detector on windows, with Lightning."""

import math
from collections.abc import Mapping

import torch

from snoreml.common.checks import check_number
from snoreml.common.errors import UserError, unknown_choice
from snoreml.data.manifest import Manifest
from snoreml.models.neural import NeuralDetector
from snoreml.training.augment import Augmentation, Batches
from snoreml.training.context import FitContext
from snoreml.training.learner import CRITERIA, OPTIMISERS, SCHEDULES, Learner, Plan
from snoreml.training.validation import validation_set
from snoreml.training.windows import WindowPool

NORMALISATION_WINDOWS = 512
# However small the dataset, the passes never cut training shorter than this.
MIN_STEPS = 200


def fit(
    detector: NeuralDetector,
    manifest: Manifest,
    context: FitContext,
    *,
    augment: Augmentation,
    steps: int,
    max_passes: float | None,
    batch_size: int,
    optimiser: str,
    learning_rate: float,
    weight_decay: float,
    schedule: str,
    snore_share: float,
    source_weights: Mapping[str, float],
    validations: int,
    select_by: str,
    whole_clips: bool,
    mixed_precision: bool,
    workers: int,
) -> None:
    """conf/fit/windows.yaml explains the arguments."""
    for key, given, choices in (
        ("optimiser", optimiser, OPTIMISERS),
        ("schedule", schedule, SCHEDULES),
        ("select_by", select_by, CRITERIA),
    ):
        if given not in choices:
            raise unknown_choice(f"fit.{key}", given, choices)
    check_number("fit.steps", steps, 1, whole=True)
    check_number("fit.max_passes", max_passes or 0, 0)
    check_number("fit.batch_size", batch_size, 2, whole=True)
    check_number("fit.learning_rate", learning_rate, 0)
    check_number("fit.weight_decay", weight_decay, 0)
    check_number("fit.snore_share", snore_share, 0, 1)
    check_number("fit.validations", validations, 1, whole=True)
    check_number("fit.workers", workers, 0, whole=True)
    for source, weight in source_weights.items():
        check_number(f"fit.source_weights.{source}", weight, 0)
    description, network = detector.description, detector.network
    pool = WindowPool(manifest.split("train"), description, source_weights, whole_clips)
    if pool.missing_labels:
        raise UserError(
            f"data={manifest.name} has no '{pool.missing_labels[0]}' windows to train on. "
            "Add such recordings; `snoreml data` shows what each split holds."
        )
    if max_passes is not None:
        steps_a_pass = pool.duration_s / description.window_s / batch_size
        steps = min(steps, max(MIN_STEPS, math.ceil(max_passes * steps_a_pass)))
    batches = Batches(pool, augment, manifest.rooms, batch_size, snore_share, context.seed)
    samples = [batches[step][0] for step in range(math.ceil(NORMALISATION_WINDOWS / batch_size))]
    network.features.fit_normalisation(torch.cat(samples))
    plan = Plan(
        steps,
        validations,
        optimiser,
        learning_rate,
        weight_decay,
        schedule,
        select_by,
        mixed_precision,
        workers,
    )
    validation = validation_set(detector, manifest, whole_clips)
    # Convolutions train a quarter faster with their channels last in memory.
    network.layers.to(memory_format=torch.channels_last)
    Learner(network.train(), batches, validation, plan, context).fit(context)
    network.cpu().to(memory_format=torch.contiguous_format).eval()
