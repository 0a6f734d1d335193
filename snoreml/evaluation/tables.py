"""Markdown tables that also read well in a terminal."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

from snoreml.evaluation.metrics import MIN_INTERVAL_GROUPS, Intervals

TITLES = {
    "ap": "Average precision (AP)",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "precision": "Precision",
    "false_alarms_per_hour": "False alarms an hour",
    "event_f1": "Event F1",
}
NO_INTERVAL = "too few data"
WHY_NO_INTERVAL = (
    f"The data are too few for an interval where a figure rests on fewer than "
    f"{MIN_INTERVAL_GROUPS} people or recordings, or where all of them give the same result."
)


def number(value: float | None, name: str = "") -> str:
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:z.1f}" if name.endswith("per_hour") else f"{value:z.3f}"


def interval(bounds: Sequence[float] | None, name: str = "") -> str:
    return " to ".join(number(bound, name) for bound in bounds) if bounds else "–"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [[str(cell).replace("|", "\\|") for cell in row] for row in (header, *rows)]
    widths = [max(3, *(len(row[column]) for row in cells)) for column in range(len(header))]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def figures_table(
    metrics: Mapping[str, float],
    intervals: Intervals,
    titles: Mapping[str, str] = TITLES,
    resampled: Collection[str] = (),
) -> str:
    """`resampled` names the figures for which an interval was sought."""

    def shown_interval(name: str) -> str:
        is_lacking = name in resampled and name not in intervals and math.isfinite(metrics[name])
        return NO_INTERVAL if is_lacking else interval(intervals.get(name), name)

    rows = [
        [title, number(metrics[name], name), shown_interval(name)]
        for name, title in titles.items()
        if math.isfinite(metrics[name]) or not name.startswith("event")
    ]
    table = markdown_table(["Figure", "Value", "95% interval"], rows)
    return f"{table}\n\n{WHY_NO_INTERVAL}" if any(NO_INTERVAL in row for row in rows) else table
