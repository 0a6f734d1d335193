"""What MLflow shows of a run first: a few figures and settings, and a description.

Its pages sort names as ASCII, where capitals come first. So these copies have capitalised names,
and the figures and settings that they copy keep theirs.
"""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from snoreml.tracking.origin import COMMAND_TAG, COMMIT_TAG, DIRTY_TAG

if TYPE_CHECKING:
    from mlflow.entities import Run

GENERATED_NOTICE = "GENERATED DATA: these figures say nothing about real snores."
NOTE_TAG = "mlflow.note.content"

AP = "AP"
RECALLS = {level_db: f"Bedroom recall {level_db} dB" for level_db in (0, 5, 15)}
FALSE_EVENTS = "False events an hour"
SIZE = "Size in kB"
SPEED = "Speed x real time"
MODEL, DATASET, SPLIT = "Model", "Dataset", "Split"

_DECIMALS = {FALSE_EVENTS: 1, SIZE: 1, SPEED: 1}
# The figures of the first of these that a run has are its headline.
_SPLITS = ("test", "all", "val", "train")
# The parameters that each setting may come from. No name here may differ from another parameter's
# only by case, since MySQL would take the two for one.
_SETTINGS = {
    "Training batch size": ("fit.batch_size",),
    "Training learning rate": ("fit.learning_rate", "learning_rate"),
    "Training seed": ("seed",),
    "Training steps": ("fit.steps", "steps"),
}
# What a fine-tuning logs as user_NAME_before and user_NAME_after.
USER_FIGURES = {
    "missed_snores": "Snores missed",
    "false_alarm_s": "Seconds of false alarm",
    "threshold": "Threshold",
}


def _split(run: "Run") -> str | None:
    has_figures = [split for split in _SPLITS if f"{split}_fingerprint" in run.data.tags]
    return next(iter(has_figures), None)


def dataset_of(run: "Run") -> tuple[str, str] | None:
    """The name and the fingerprint of a run's data, from its inputs or else from its tags."""
    for used in run.inputs.dataset_inputs if run.inputs else ():
        return used.dataset.name, used.dataset.digest
    tags = run.data.tags
    fingerprint = tags.get("data_fingerprint") or tags.get(f"{_split(run)}_fingerprint")
    return (tags["data"], fingerprint) if fingerprint and "data" in tags else None


def figures_of(run: "Run") -> dict[str, float]:
    """The headline figures that a run has, rounded, since MLflow's table shows every digit."""
    split, metrics = _split(run) or "test", run.data.metrics
    sources = {
        AP: f"{split}_ap",
        **{name: f"{split}_bedroom_recall_{level_db}db" for level_db, name in RECALLS.items()},
        FALSE_EVENTS: f"{split}_bedroom_false_events_per_hour",
        SIZE: "size_bytes",
        SPEED: "times_real_time",
    }
    return {
        name: round(metrics[source] / (1000 if name == SIZE else 1), _DECIMALS.get(name, 4))
        for name, source in sources.items()
        if source in metrics
    }


def settings_of(run: "Run") -> dict[str, str]:
    """The settings by which runs are most often told apart."""
    tags, params = run.data.tags, run.data.params
    settings = {MODEL: tags.get("model"), SPLIT: _split(run)}
    if dataset := dataset_of(run):
        settings[DATASET] = dataset[0] + " (GENERATED)" * (tags.get("generated") == "true")
    if tags["kind"] != "evaluate":
        for name, sources in _SETTINGS.items():
            settings[name] = next((params[key] for key in sources if key in params), None)
    return {name: value for name, value in settings.items() if value}


def before_and_after(metrics: Mapping[str, float]) -> dict[str, str]:
    """A fine-tuning's figures on the user's held-back audio, each as `3 → 0`."""
    pairs = {
        title: [metrics.get(f"user_{name}_{when}") for when in ("before", "after")]
        for name, title in USER_FIGURES.items()
    }
    return {
        title: " → ".join("–" if value is None else f"{round(value, 3):g}" for value in pair)
        for title, pair in pairs.items()
        if pair != [None, None]
    }


def _plain(text: str) -> str:
    """Markdown that shows a name as it is."""
    return re.sub(r"([\\`*<>\[\]|])", r"\\\1", " ".join(text.split()))


def _origin(run: "Run") -> str:
    tags, settings = run.data.tags, settings_of(run)
    sentences = []
    if MODEL in settings and (dataset := dataset_of(run)):
        sentences.append(f"{settings[MODEL]} on {dataset[0]}.")
    if "base" in tags:
        sentences.append(f"Fine-tuned from {tags['base']}.")
    if SPLIT in settings:
        sentences.append(f"The figures are of split={settings[SPLIT]}.")
    if COMMIT_TAG in tags:
        changes = ", with uncommitted changes" * (tags.get(DIRTY_TAG) == "true")
        sentences.append(f"Commit {tags[COMMIT_TAG][:10]}{changes}.")
    return _plain(" ".join(sentences))


def _paragraphs(tags: Mapping[str, str], figures: str = "", origin: str = "") -> str:
    """MLflow folds a description after some four lines, so the figures share the first."""
    notice = GENERATED_NOTICE if tags.get("generated") == "true" else ""
    command = " ".join(tags.get(COMMAND_TAG, "").splitlines())
    # Longer than any run of backticks within.
    fence = "`" * (1 + command.count("`"))
    parts = (f"{notice} {figures}".strip(), command and f"{fence} {command} {fence}", origin)
    return "\n\n".join(filter(None, parts))


def opening_of(tags: Mapping[str, str]) -> str:
    """The description of a run that has not finished."""
    return _paragraphs(tags)


def description_of(run: "Run") -> str:
    """Markdown for the top of a run's page."""
    figures = before_and_after(run.data.metrics) | {
        name: f"{value:,.{_DECIMALS.get(name, 3)}f}" for name, value in figures_of(run).items()
    }
    line = " · ".join(f"{name} **{value}**" for name, value in figures.items())
    return _paragraphs(run.data.tags, line, _origin(run))
