"""`snoreml compare zoo=true`: every model with its defaults, on one dataset."""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

from hydra import compose
from omegaconf import OmegaConf

from snoreml.api.datasets import build_manifest
from snoreml.api.recipes import build_recipe, recorded
from snoreml.api.training import train_from
from snoreml.commands.evaluate import evaluate
from snoreml.evaluation.cost import cost_metrics
from snoreml.tracking.comparison import Entry
from snoreml.tracking.references import find_run, from_run, has_pretrained, is_finished, resolve_run
from snoreml.tracking.store import list_runs
from snoreml.training.pipeline import recipe_key


def _settings(verb: str, *overrides: str) -> Any:
    return OmegaConf.to_container(compose(verb, list(overrides)), resolve=True)


def zoo_entries(models: Sequence[str], data: str, split: str) -> list[Entry]:
    """A finished run with the same settings and data is taken as it is, and only timed again."""
    plans = [_settings("train", f"model={name}", f"data={data}", f"name={name}") for name in models]
    recipes = [build_recipe(settings) for settings in plans]
    manifest = build_manifest(_settings("evaluate", f"data={data}")["data"])
    entries = []
    for settings, recipe in zip(plans, recipes, strict=True):
        key = recipe_key(recorded(settings), manifest)
        done = [r for r in list_runs() if is_finished(r) and r.data.tags.get("recipe") == key]
        run_id = done[0].info.run_id if done else train_from(settings, recipe, manifest).run_id
        run = find_run(run_id, list_runs())
        entry, costs = Entry.of(run, split), cost_metrics(from_run(run).detector())
        entries.append(replace(entry, metrics=entry.metrics | costs))
    if has_pretrained():
        settings = _settings("evaluate", "run=pretrained", f"data={data}", f"split={split}")
        with redirect_stdout(sys.stderr):
            run_id = evaluate(settings, resolve_run("pretrained"))
        entries.append(replace(Entry.of(find_run(run_id, list_runs()), split), name="pretrained"))
    return entries
