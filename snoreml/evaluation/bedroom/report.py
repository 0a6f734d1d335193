"""The bedroom protocol's part of a report: its tables, and the plot to pick a threshold from."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from snoreml.common.files import atomic_file
from snoreml.evaluation.bedroom.kinds import QUIET
from snoreml.evaluation.bedroom.protocol import ScoredScene
from snoreml.evaluation.bedroom.results import (
    FALSE_EVENTS,
    NIGHT_BUSY_H,
    NIGHT_ERROR,
    NIGHT_QUIET_H,
    NIGHT_SNORING_H,
    THRESHOLDS,
    BedroomResults,
    level_name,
)
from snoreml.evaluation.bedroom.scenes import FLOOR_DBFS, GENERATED_FLOOR
from snoreml.evaluation.metrics import Metrics, bootstrap, informative
from snoreml.evaluation.plots import plot
from snoreml.evaluation.tables import NO_INTERVAL, markdown_table

PLOT_FILE, CURVE_FILE = "bedroom.png", "bedroom.csv"
BUDGETS_PER_HOUR = (0, 2, 5, 10, 20, 50, 100)
CURVE_STEP, CURVE_END_PER_HOUR = 4, 200


def _threshold_text(threshold: float) -> str:
    """With digits enough to tell it from 1."""
    return f"{threshold:.{max(3, 2 - math.floor(math.log10(max(1 - threshold, 1e-7))))}f}"


def _interval(
    scenes: Sequence[ScoredScene], values: Sequence[float], style: str, resamples: int
) -> str:
    """Of the values' mean, from resampling the scenes' groups."""
    groups, array = [one.group for one in scenes], np.array(values, np.float64)
    intervals = bootstrap(groups, lambda rows: {"mean": array[rows].mean()}, resamples)
    if bounds := informative(intervals, {"mean": len(set(groups))}).get("mean"):
        return " to ".join(format(bound, style) for bound in bounds)
    return NO_INTERVAL if resamples else "–"


def _recall_table(results: BedroomResults, metrics: Metrics, resamples: int) -> str:
    rows = [
        [
            f"{level:g} dB",
            f"{metrics[f'recall_{level_name(level)}']:.0%}",
            _interval(scenes, results.are_found(level), ".0%", resamples),
            f"{metrics[f'{NIGHT_ERROR}_{level_name(level)}']:+z.0%}",
        ]
        for level, scenes in results.snoring.items()
    ]
    header = ["Snoring at", "Half minutes found", "95% interval", "Error in a night's snoring time"]
    return markdown_table(header, rows)


def _false_events_table(results: BedroomResults, resamples: int) -> str:
    def row(title: str, kinds: Sequence[str]) -> list[object]:
        scenes = [one for kind in kinds for one in results.others[kind]]
        counts = [len(events) for events in results.events(scenes)]
        rates = [3600 * n / one.duration_s for n, one in zip(counts, scenes, strict=True)]
        minutes = round(sum(one.duration_s for one in scenes) / 60)
        bounds = _interval(scenes, rates, ".0f", resamples)
        return [title, minutes, sum(counts), f"{np.mean(rates):.1f}", bounds]

    busy = results.busy_kinds
    rest = [kind for kind in results.others if kind not in busy]
    titles = {kind: kind.replace("_", " ").capitalize() for kind in results.others}
    titles[QUIET] = "The floor alone"
    rows = [row(titles[kind], [kind]) for kind in busy]
    rows += [row("All busy rooms", busy)] if busy else []
    rows += [row(titles[kind], [kind]) for kind in rest]
    return markdown_table(["Room", "Minutes", "False events", "An hour", "95% interval"], rows)


def _point(results: BedroomResults, threshold: float) -> Metrics:
    recalls = {f"recall_{level_name(db)}": results.recall(db, threshold) for db in results.snoring}
    false_events = results.false_events_per_hour(threshold)
    return {"threshold": threshold, FALSE_EVENTS: false_events, **recalls}


def _curve(results: BedroomResults) -> list[Metrics]:
    """From the highest threshold down, until the false events are too many to be of interest."""
    points = []
    for threshold in THRESHOLDS[::CURVE_STEP].tolist():
        points.append(_point(results, threshold))
        if points[-1][FALSE_EVENTS] > CURVE_END_PER_HOUR:
            break
    return points


def _thresholds_table(results: BedroomResults, points: Sequence[Metrics]) -> str:
    rows = [
        [
            _threshold_text(point["threshold"]),
            f"{point[FALSE_EVENTS]:.1f}",
            *(f"{point[f'recall_{level_name(level)}']:.0%}" for level in results.snoring),
        ]
        for point in points
    ]
    levels = [f"Found at {level:g} dB" for level in results.snoring]
    return markdown_table(["Threshold", "False events an hour", *levels], rows)


def _mark(axes: Axes, point: Metrics, label: str, colour: str, height: float) -> None:
    axes.axvline(point[FALSE_EVENTS], color=colour, linestyle=":", linewidth=1)
    place = point[FALSE_EVENTS], height
    axes.annotate(label, place, rotation=90, ha="right", va="bottom", fontsize=7, color=colour)


def _plot(
    results: BedroomResults, curve: Sequence[Metrics], marked: Sequence[Metrics], path: Path
) -> None:
    own = _point(results, results.description.threshold)
    ordered = sorted([*curve, *marked, own], key=lambda point: -point["threshold"])
    labels = "False events an hour in busy rooms", "Half minutes of snoring missed (%)"
    with plot(path, "Misses against false events, with thresholds", *labels, width=7) as axes:
        for level in results.snoring:
            name = f"recall_{level_name(level)}"
            misses = [100 * (1 - point[name]) for point in ordered]
            rates = [point[FALSE_EVENTS] for point in ordered]
            (line,) = axes.plot(rates, misses, label=f"{level:g} dB over the floor")
            axes.plot(own[FALSE_EVENTS], 100 * (1 - own[name]), "o", color=line.get_color())
        for point in marked:
            _mark(axes, point, _threshold_text(point["threshold"]), "dimgrey", 101)
        _mark(axes, own, f"now {_threshold_text(own['threshold'])}", "black", 1)
        axes.set_xscale("symlog", linthresh=2)
        axes.set_xticks(BUDGETS_PER_HOUR, map(str, BUDGETS_PER_HOUR))
        right = max(CURVE_END_PER_HOUR, 1.2 * own[FALSE_EVENTS])
        axes.set(xlim=(-0.4, right), ylim=(0, 116), yticks=range(0, 101, 20))
        axes.grid(False, axis="x")
        axes.legend(loc="lower left", fontsize=8)


def _write_curve(curve: Sequence[Metrics], path: Path) -> None:
    with atomic_file(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(curve[0]))
        writer.writeheader()
        writer.writerows({name: f"{value:.7g}" for name, value in row.items()} for row in curve)


def _introduction(results: BedroomResults) -> str:
    snoring = next(iter(results.snoring.values()), [])
    is_generated = results.others[QUIET][0].floor_family == GENERATED_FLOOR
    floor = "a GENERATED floor, as no clip is steady" if is_generated else "these clips' floors"
    text = f"Composed rooms, over {floor}, at {FLOOR_DBFS:g} dBFS."
    if not snoring:
        return f"{text} There are no snoring clips, so only false events are counted."
    return (
        f"{text} Each level has {len(snoring)} half minutes of snoring, from "
        f"{len({one.group for one in snoring})} people or recordings. The night has "
        f"{NIGHT_SNORING_H:g} h of snoring, {NIGHT_BUSY_H:g} h of busy rooms and "
        f"{NIGHT_QUIET_H:g} h of the floor alone."
    )


def write_bedroom_report(results: BedroomResults, folder: Path, resamples: int = 1000) -> str:
    """Write the plot and its curve, and return the tables as Markdown.

    Args:
        results: Of the scenes of `protocol_plans`.
        folder: The report's folder.
        resamples: Bootstrap resamples for the intervals.
    """
    parts = [_introduction(results)]
    if results.snoring:
        parts.append(_recall_table(results, results.metrics(), resamples))
    parts.append(_false_events_table(results, resamples))
    if results.snoring and results.busy_kinds:
        thresholds = dict.fromkeys(map(results.threshold_for, BUDGETS_PER_HOUR))
        curve, marked = _curve(results), [_point(results, value) for value in thresholds]
        _plot(results, curve, marked, folder / PLOT_FILE)
        _write_curve(curve, folder / CURVE_FILE)
        parts.append(f"Other thresholds, which {PLOT_FILE} marks. Pick one with split=val.")
        parts.append(_thresholds_table(results, marked))
    return "\n\n".join(parts)
