"""The README.md of a bundle: its model card."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from snoreml.export.target import TargetReport

GENERATED_BANNER = (
    "> **Trained on generated data.** Its figures say nothing about real snoring. "
    "Train it again on real audio before relying on it."
)
LIMITS = """\
## Limits

This is not a medical device. It finds sounds like snoring, and can be wrong. It cannot tell who
snored, and it does not detect sleep apnoea. The bundle holds weights and no audio.
"""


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
    terms = provenance.get("terms") or []
    if isinstance(terms, Mapping):
        terms = [f"{source}: {text}" for source, text in terms.items()]
    lines = "".join(f"\n- {_text(line)}" for line in ([terms] if isinstance(terms, str) else terms))
    data = _text(provenance.get("data") or "not stated")
    return f"## Data\n\nTraining data: {data}." + (lines and f" Its terms:\n{lines}")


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
