"""Runs side by side: quality, size and speed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_uppercase
from typing import TYPE_CHECKING

from snoreml.evaluation.metrics import Metrics
from snoreml.evaluation.plots import UNIT_RANGE, plot
from snoreml.evaluation.tables import interval, markdown_table, number
from snoreml.tracking.headline import USER_FIGURES, before_and_after
from snoreml.tracking.references import SHORT_ID_LENGTH

if TYPE_CHECKING:
    from mlflow.entities import Run

QUALITY_COLUMNS = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "false_alarms_per_hour": "False alarms/h",
    "event_f1": "Event F1",
}
# Shown where some run has them.
BEDROOM_COLUMNS = {
    "bedroom_recall_5db": "Bedroom recall at 5 dB",
    "bedroom_false_events_per_hour": "False events/h",
}


@dataclass(frozen=True)
class Entry:
    name: str
    run_id: str
    model: str
    data: str
    # Of the clips that the figures come from.
    fingerprint: str
    # Without the split's prefix.
    metrics: Metrics

    @classmethod
    def of(cls, run: "Run", split: str) -> "Entry":
        tags = run.data.tags
        other = "val_" if split == "test" else "test_"
        metrics = {
            name.removeprefix(f"{split}_"): value
            for name, value in run.data.metrics.items()
            if not name.startswith(other)
        }
        data = tags.get("data", "") + (" (GENERATED)" if tags.get("generated") == "true" else "")
        fingerprint = tags[f"{split}_fingerprint"]
        return cls(run.info.run_name, run.info.run_id, tags["model"], data, fingerprint, metrics)

    @property
    def ap_bounds(self) -> list[float]:
        return [self.metrics[name] for name in ("ap_low", "ap_high") if name in self.metrics]


def _size(size_bytes: float) -> str:
    unit, scale = ("MB", 1e6) if size_bytes >= 1e6 else ("kB", 1e3)
    return f"{size_bytes / scale:.1f} {unit}" if size_bytes >= 1e3 else f"{size_bytes:.0f} B"


def _ranked(entries: Sequence[Entry]) -> tuple[list[Entry], dict[str, str]]:
    """Best first within each set of clips, and a letter for each set where there are several."""
    sets = list(dict.fromkeys(entry.fingerprint for entry in entries))
    ranked = sorted(entries, key=lambda e: (sets.index(e.fingerprint), -e.metrics.get("ap", -1)))
    letters = [ascii_uppercase[n % 26] * (n // 26 + 1) for n in range(len(sets))]
    marks = [f" [{letter}]" if len(sets) > 1 else "" for letter in letters]
    return ranked, dict(zip(sets, marks, strict=True))


def comparison_table(entries: Sequence[Entry], split: str) -> str:
    ranked, marks = _ranked(entries)
    has_bedroom = any(name in entry.metrics for entry in entries for name in BEDROOM_COLUMNS)
    columns = (BEDROOM_COLUMNS if has_bedroom else {}) | QUALITY_COLUMNS
    rows = [
        [
            entry.name,
            entry.run_id[:SHORT_ID_LENGTH],
            entry.model,
            entry.data + marks[entry.fingerprint],
            number(entry.metrics.get("ap")),
            interval(entry.ap_bounds),
            *(number(entry.metrics.get(name), name) for name in columns),
            f"{entry.metrics['parameters']:,.0f}",
            _size(entry.metrics["size_bytes"]),
            f"{entry.metrics['times_real_time']:,.0f}×",
        ]
        for entry in ranked
    ]
    header = ["Run", "Id", "Model", "Data", "AP", "95% interval", *columns.values()]
    table = markdown_table([*header, "Parameters", "Size", "Real time"], rows)
    if len(marks) == 1:
        return table
    return f"{table}\n\nThese runs' {split} data DIFFER. Compare only rows with the same letter."


def finetuned_table(runs: Sequence["Run"]) -> str:
    """Each of these was measured on its own user's audio, so they are not ranked."""
    rows = []
    for run in runs:
        tags, figures = run.data.tags, before_and_after(run.data.metrics)
        kept = "the base model" if tags.get("adapted") == "false" else "the adapted model"
        names = [run.info.run_name, run.info.run_id[:SHORT_ID_LENGTH], tags.get("model", "")]
        changes = [figures.get(title, "–") for title in USER_FIGURES.values()]
        rows.append([*names, tags.get("base", ""), *changes, kept])
    table = markdown_table(["Run", "Id", "Model", "From", *USER_FIGURES.values(), "Kept"], rows)
    return f"Fine-tuned runs, before and after, on each user's held-back audio:\n\n{table}"


def plot_comparison(entries: Sequence[Entry], split: str, path: Path) -> None:
    ranked, marks = _ranked(entries)
    title = f"Quality against size, on {split} clips"
    with plot(path, title, "Size (bytes)", "AP, with its 95% interval", width=9) as axes:
        for entry in ranked:
            size_bytes, ap = max(entry.metrics["size_bytes"], 1), entry.metrics.get("ap", math.nan)
            speed = f"{entry.metrics['times_real_time']:,.0f}× real time"
            label = f"{entry.name}{marks[entry.fingerprint]}, {speed}".replace("$", r"\$")
            (point,) = axes.plot(size_bytes, ap, "o", label=label)
            if entry.ap_bounds:
                low, high = entry.ap_bounds
                axes.vlines(size_bytes, low, high, color=point.get_color(), alpha=0.6)
        axes.set(xscale="log", ylim=UNIT_RANGE)
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8)
