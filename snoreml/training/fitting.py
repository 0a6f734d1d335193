"""Fit any network, with Lightning."""

import math
from dataclasses import replace
from typing import Any

import torch

from snoreml.common.errors import UserError
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Manifest
from snoreml.models.neural import NeuralDetector
from snoreml.models.provenance import add_terms
from snoreml.training.context import FitContext
from snoreml.training.context_stage import fit_context, scored_scenes
from snoreml.training.initial_weights import freeze_backbone, load_weights, prepare_fresh
from snoreml.training.module import DetectorModule
from snoreml.training.samplers.choice import SAMPLERS
from snoreml.training.settings import FitSettings
from snoreml.training.teachers.teacher import default_teachers, open_teacher
from snoreml.training.trainer import fit_module
from snoreml.training.validation import BedroomFigures, validation_windows

NORMALISATION_WINDOWS = 512
# However small the dataset, the passes never cut training shorter than this.
MIN_STEPS = 200

# What fit=windows and fit=mixtures mean beyond their own keys.
WINDOWS_PRESET: dict[str, Any] = {
    "sampler": "waveform",
    "teacher": "none",
    "dropout": 0.0,
    "average_share": None,
    "level_blind": False,
    "shared_mfcc_scale": False,
}
MIXTURES_PRESET: dict[str, Any] = {"max_passes": None, "embedding_layer": 0}


def _steps(detector: NeuralDetector, manifest: Manifest, settings: FitSettings) -> int:
    if settings.max_passes is None or settings.steps <= MIN_STEPS:
        return settings.steps
    description = detector.description
    samples = sum(len(load_clip(clip, description.sample_rate)) for clip in manifest.split("train"))
    steps_a_pass = samples / description.window_samples / settings.batch_size
    return min(settings.steps, max(MIN_STEPS, math.ceil(settings.max_passes * steps_a_pass)))


def _train(
    detector: NeuralDetector, manifest: Manifest, context: FitContext, settings: FitSettings
) -> None:
    network = detector.network
    teachers = [open_teacher(*entry) for entry in (settings.teachers or {}).items()]
    teachers = teachers or default_teachers(settings.teacher, manifest.generated)
    sampler = SAMPLERS[settings.sampler](detector, manifest, settings, teachers, context.seed)
    for teacher in teachers:
        add_terms(detector, teacher.terms, teacher.lineage("taught by"))
    if not network.features.is_fitted:
        steps = range(math.ceil(NORMALISATION_WINDOWS / settings.batch_size))
        prepare_fresh(network, torch.cat([sampler[n].inputs for n in steps]), settings)
    # Convolutions train a quarter faster with their channels last in memory.
    network.train().to(memory_format=torch.channels_last)
    if settings.freeze:
        freeze_backbone(network)
    module = DetectorModule(
        network,
        sampler,
        validation_windows(detector, manifest, settings.whole_clips),
        replace(settings, steps=_steps(detector, manifest, settings)),
        BedroomFigures(detector, manifest) if settings.select_by == "bedroom" else None,
    )
    fit_module(module, context)
    network.cpu().to(memory_format=torch.contiguous_format).eval().requires_grad_(True)


def fit_network(
    detector: NeuralDetector, manifest: Manifest, context: FitContext, **keys: Any
) -> None:
    """Train a network in place.

    Args:
        detector: The network and its description.
        manifest: The training and validation clips.
        context: The seed, the folder to resume from, the trainer's keys and the user's callbacks.
        **keys: Any fields of `FitSettings`.
    """
    if not isinstance(detector, NeuralDetector):
        raise UserError(f"model={detector.description.model} is no network. Leave out fit=.")
    settings = FitSettings.of(keys)
    if settings.start_from is not None:
        load_weights(detector, str(settings.start_from), settings.widen)
    if (settings.freeze or not settings.steps) and not detector.network.features.is_fitted:
        key = "fit.freeze" if settings.freeze else "fit.steps=0"
        raise UserError(f"{key} needs trained weights. Add fit.start_from=pretrained.")
    if settings.steps:
        _train(detector, manifest, context, settings)
    if settings.context_scenes:
        scenes = scored_scenes(detector, manifest, settings.context_scenes, context.seed)
        stage = fit_context(scenes, detector.description, context.seed)
        detector.description = replace(detector.description, context=stage)


def fit(detector: NeuralDetector, manifest: Manifest, context: FitContext, **keys: Any) -> None:
    """`fit_network` as fit=windows calls it, with the same arguments."""
    fit_network(detector, manifest, context, **(WINDOWS_PRESET | keys))


def fit_mixtures(
    detector: NeuralDetector, manifest: Manifest, context: FitContext, **keys: Any
) -> None:
    """`fit_network` as fit=mixtures calls it, with the same arguments."""
    fit_network(detector, manifest, context, **(MIXTURES_PRESET | keys))
