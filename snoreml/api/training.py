"""From a training config to a logged run."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from omegaconf import DictConfig, OmegaConf

from snoreml.api.config import Command
from snoreml.api.datasets import build_manifest
from snoreml.api.recipes import build_recipe, generated_banner, hook, recorded
from snoreml.common.errors import UserError, unknown_choice
from snoreml.data.fingerprint import digest_of
from snoreml.data.manifest import Manifest
from snoreml.export.targets import describe_targets
from snoreml.models.detector import Detector
from snoreml.training import pipeline, resume
from snoreml.training.pipeline import Outcome
from snoreml.training.recipe import Recipe

log = logging.getLogger(__name__)

# The fit that each network had by default in the first release.
FIRST_FITS = {"cnn_mfcc": "windows", "rnn": "windows", "crnn": "windows", "snorenet": "mixtures"}


def _resolved(config: DictConfig) -> dict[str, Any]:
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return dict(settings)


def _first_release_settings(
    command: Command, settings: Mapping[str, Any], manifest: Manifest
) -> dict[str, Any] | None:
    """What the same command meant to the first release, if that left it half finished."""
    fit = FIRST_FITS.get(settings["model"]["name"])
    if not (fit and settings["resume"]) or command.sets("fit"):
        return None
    try:
        earlier = _resolved(command.with_overrides(f"fit={fit}").compose())
    except UserError:  # it sets a key that is new
        return None
    key = digest_of([pipeline.recipe_key(recorded(earlier), manifest), settings["name"]])
    if not resume.left_by_first_release(key):
        return None
    log.info("An earlier release began this training, so it carries on with fit=%s.", fit)
    return earlier


def train_from(settings: Mapping[str, Any], recipe: Recipe, manifest: Manifest) -> Outcome:
    """Train what has already been built.

    Args:
        settings: conf/train.yaml, composed and resolved.
        recipe: What `build_recipe` made of them.
        manifest: The dataset.
    """
    return pipeline.train(
        recipe,
        manifest,
        recorded(settings),
        name=settings["name"],
        protocol=hook(settings, "protocol", 3),
        evaluate_test=settings["evaluate_test"],
        resume=settings["resume"],
        log_audio=settings["log_audio"],
    )


def objective_of(outcome: Outcome, objective: str) -> float:
    """The validation figure that a search optimises.

    Args:
        outcome: A finished training.
        objective: The figure's name, such as val_ap.
    """
    known = [k for k, v in outcome.metrics.items() if k.startswith("val_") and math.isfinite(v)]
    if objective not in known:
        raise unknown_choice("objective", objective, known)
    return outcome.metrics[objective]


@dataclass(frozen=True)
class TrainingResult:
    outcome: Outcome
    generated: bool
    # False where only a threshold was chosen, as for YAMNet.
    was_fitted: bool


def train_run(
    config: DictConfig,
    command: Command | None = None,
    *,
    callbacks: Sequence[Any] = (),
    detector: Detector | None = None,
) -> TrainingResult | None:
    """Train, pick the threshold, test and log. A further machine only helps, and returns None.

    Args:
        config: conf/train.yaml, composed.
        command: What it was composed from, to find a training that an earlier release began.
        callbacks: Lightning callbacks, beside those of the config.
        detector: A copy of this is trained, in place of a new one that `config.model` describes.
    """
    settings = _resolved(config)
    if (objective := settings["objective"]) and not str(objective).startswith("val_"):
        raise UserError(
            f"objective is {objective}, but a search may only look at validation figures. "
            "Give one such as val_ap."
        )
    recipe = build_recipe(settings)
    manifest = build_manifest(config.data)
    if command and (earlier := _first_release_settings(command, settings, manifest)):
        settings, recipe = earlier, build_recipe(earlier)
    recipe = replace(recipe, callbacks=(*recipe.callbacks, *callbacks), detector=detector)
    if pipeline.is_further_node(recipe):
        pipeline.assist(recipe, manifest, recorded(settings), settings["name"])
        return None
    log.info(describe_targets(recipe.untrained()))
    if manifest.generated:
        log.info(generated_banner())
    return TrainingResult(
        train_from(settings, recipe, manifest), manifest.generated, bool(recipe.fit)
    )
