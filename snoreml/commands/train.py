"""`snoreml train`"""

import math
import shlex
from collections.abc import Mapping
from typing import Any

from omegaconf import DictConfig, OmegaConf

from snoreml.api.datasets import build_manifest
from snoreml.api.recipes import announce_generated, build_recipe, hook, recorded
from snoreml.common.errors import UserError, unknown_choice
from snoreml.data.manifest import Manifest
from snoreml.training import pipeline
from snoreml.training.pipeline import Outcome
from snoreml.training.recipe import Recipe


def train_from(settings: Mapping[str, Any], recipe: Recipe, manifest: Manifest) -> Outcome:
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


def run(config: DictConfig) -> float | None:
    """Returns the objective, for a sweeper."""
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    objective = settings["objective"]
    if objective and not str(objective).startswith("val_"):
        raise UserError(
            f"objective is {objective}, but a search may only look at validation figures. "
            "Give one such as val_ap."
        )
    recipe = build_recipe(settings)
    manifest = build_manifest(config.data)
    if pipeline.is_further_node(recipe):
        pipeline.assist(recipe, manifest, recorded(settings), settings["name"])
        return None
    announce_generated(manifest)
    outcome = train_from(settings, recipe, manifest)
    print(f"\n{outcome.summary}\n")
    announce_generated(manifest)
    name = shlex.quote(outcome.name)
    print(f"Logged run {outcome.name} ({outcome.run_id}). Next:")
    print(f"  snoreml detect run={name} input=RECORDING output=results")
    if recipe.fit:
        print(f"  snoreml export run={name} target=rpi")
    if not objective:
        return None
    known = [k for k, v in outcome.metrics.items() if k.startswith("val_") and math.isfinite(v)]
    if objective not in known:
        raise unknown_choice("objective", objective, known)
    print(f"Objective: {objective} is {outcome.metrics[objective]:.4f}.")
    return outcome.metrics[objective]
