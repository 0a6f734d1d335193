"""The README.md of a bundle: its model card."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from snoreml.export.target import TargetReport
from snoreml.models.provenance import terms_of

GENERATED_BANNER = (
    "> **Trained on generated data.** Its figures say nothing about real snoring. "
    "Train it again on real audio before relying on it."
)
LIMITS = """\
## Limits

This is not a medical device. It finds sounds like snoring, and can be wrong. It cannot tell who
snored, and it does not detect sleep apnoea. The bundle holds weights and no audio.
"""
CONTEXT = """\
## The context stage

The model's files give **raw scores**, each from one window alone. A small stage then corrects each
score by those before it, and the threshold applies to the corrected score. Its weights are
`context` in `manifest.json`, and `snoreml detect` runs it. {}
"""
CONTEXT_RUNS_IN = {
    "rpi": "So does `listen.py`. In your own code, pass the scores through `ContextStream` of "
    "`listener/snoreml/runtime/context.py`.",
    "android": "So does the app's Kotlin code, after `model.tflite`.",
    "mcu": "So does the C library, whose `snore_push` still gives the raw score.",
}


def figures(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    """The numbers of a nested mapping, under dotted names."""
    for name, value in values.items():
        if isinstance(value, Mapping):
            yield from figures(value, f"{prefix}{name}.")
        elif isinstance(value, int | float):
            yield f"{prefix}{name}", value


def _text(value: object) -> str:
    """Names of runs, users and data stay text."""
    return re.sub(r"([\\`*<>\[\]|])", r"\\\1", " ".join(str(value).split()))


def _table(heading: str, rows: Mapping[str, str]) -> str:
    body = "\n".join(f"| {name} | {value} |" for name, value in rows.items())
    return f"| {heading} | |\n|---|---|\n{body}"


def _facts(manifest: Mapping[str, Any]) -> str:
    rate, source = manifest["sample_rate"], manifest["source_run"]
    window, hop = manifest["window_samples"], manifest["hop_samples"]
    rows = {
        "Parameters": f"{manifest['parameters']:,}",
        "Audio": f"mono, {rate} Hz",
        "Window": f"{window} samples ({window / rate:.4g} s)",
        "Hop": f"{hop} samples ({hop / rate:.4g} s)",
        "Threshold": f"{manifest['threshold']:.4g}",
        "Windows in a row for an event": str(manifest["min_event_windows"]),
    }
    if manifest["uses_motion"]:
        rows["Motion"] = "optional, as `snoreml detect motion=FILE`; the listener takes sound alone"
    if source["id"] or source["name"]:
        rows["Run"] = _text(", ".join(str(part) for part in source.values() if part))
    return _table(manifest["model"], rows)


def _data(provenance: Mapping[str, Any]) -> str:
    lists = {
        "The terms of the data and models that shaped these weights:": terms_of(provenance),
        "Where the weights come from, the oldest step first:": provenance.get("lineage"),
    }
    parts = ["## Data", f"Training data: {_text(provenance.get('data') or 'not stated')}."]
    for heading, lines in lists.items():
        if lines:
            parts += [heading, "\n".join(f"- {_text(line)}" for line in lines)]
    return "\n\n".join(parts)


def _context(manifest: Mapping[str, Any]) -> str:
    return (
        CONTEXT.format(CONTEXT_RUNS_IN.get(manifest["target"], "")) if manifest["context"] else ""
    )


def _figures(provenance: Mapping[str, Any]) -> str:
    metrics = figures(provenance.get("metrics") or {})
    rows = {f"`{name}`": f"{value:.4g}" for name, value in metrics}
    return f"## Figures\n\n{_table('Measured before export', rows)}" if rows else ""


def _verification(manifest: Mapping[str, Any], report: TargetReport) -> str:
    checked = manifest["verification"]
    lines = "\n".join(f"- {line.strip()}" for line in report["summary"])
    return (
        f"## Verification\n\nChecked at export on {checked['windows']} windows: "
        f"{_text(checked['audio'])}, with silent, very quiet and full-scale ones.\n\n{lines}"
    )


def model_card(
    manifest: Mapping[str, Any], provenance: Mapping[str, Any], report: TargetReport
) -> str:
    """`provenance["notes"]` is Markdown, and is taken as it is."""
    sections = [
        f"# Snore detector: {manifest['model']} for {manifest['target']}",
        GENERATED_BANNER if manifest["generated_data"] else "",
        "Gives each window of audio the probability that it holds a snore. To try it:",
        "```sh\nsnoreml detect run=THIS_FOLDER input=night.wav output=results\n```",
        _facts(manifest),
        _context(manifest),
        _data(provenance),
        _figures(provenance),
        provenance.get("notes") or "",
        LIMITS,
        report["usage"],
        _verification(manifest, report),
        "`manifest.json` has the settings and every file's hash. `checkpoint.json` and "
        "`weights.npz` let `snoreml finetune` and `snoreml export` take this folder as `run=`.",
    ]
    return "\n\n".join(section.strip() for section in sections if section) + "\n"
