"""Markdown tables that also read well in a terminal."""

import math
from collections.abc import Iterable, Mapping, Sequence

from snoreml.evaluation.metrics import Intervals

TITLES = {
    "ap": "Average precision (AP)",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "precision": "Precision",
    "false_alarms_per_hour": "False alarms an hour",
    "event_f1": "Event F1",
}


def number(value: float | None, name: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:.1f}" if name.endswith("per_hour") else f"{value:.3f}"


def interval(bounds: Sequence[float] | None, name: str = "") -> str:
    return " to ".join(number(bound, name) for bound in bounds) if bounds else "–"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [[str(cell).replace("|", "\\|") for cell in row] for row in (header, *rows)]
    widths = [max(3, *(len(row[column]) for row in cells)) for column in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def figures_table(
    metrics: Mapping[str, float], intervals: Intervals, titles: Mapping[str, str] = TITLES
) -> str:
    rows = [
        [title, number(metrics[name], name), interval(intervals.get(name), name)]
        for name, title in titles.items()
        if math.isfinite(metrics[name]) or not name.startswith("event")
    ]
    return markdown_table(["Figure", "Value", "95% interval"], rows)
