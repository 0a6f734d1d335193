"""The files of an evaluation: report.md, its plots, and every clip's score."""

import csv
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snoreml.common.files import atomic_file, write_text
from snoreml.common.wording import count_text
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip
from snoreml.evaluation import plots
from snoreml.evaluation.metrics import Intervals, Metrics, Results
from snoreml.evaluation.mistakes import (
    MISTAKES_OF_EACH_KIND,
    mistakes_table,
    peak_s,
    timed_snores_note,
    worst_mistakes,
    write_mistakes,
)
from snoreml.evaluation.tables import TITLES, figures_table, markdown_table, number
from snoreml.runtime.audio.io import write_wav

REPORT_FILE = "report.md"
CLIPS_FILE = "clips.csv"
MISTAKES_FILE = "mistakes.csv"
BRIEF = ("ap", "accuracy", "sensitivity", "specificity", "false_alarms_per_hour")


@dataclass(frozen=True)
class Report:
    metrics: Metrics
    intervals: Intervals
    threshold: float
    summary: str

    def logged(self, split: str) -> Metrics:
        """Under the names that MLflow shows."""
        bounds = dict(zip(("ap_low", "ap_high"), self.intervals.get("ap", ()), strict=False))
        named = {f"{split}_{name}": value for name, value in (self.metrics | bounds).items()}
        return named | {"threshold": self.threshold}


def brief_table(first_column: str, rows: Mapping[str, Metrics]) -> str:
    cells = [
        [name, *(number(metrics[key], key) for key in BRIEF)] for name, metrics in rows.items()
    ]
    return markdown_table([first_column, "AP", *(TITLES[key] for key in BRIEF[1:])], cells)


def breakdown(results: Results, title: str, keys_of: Callable[[Clip], list[str]]) -> str:
    """A row a key, those with the most mistakes first."""
    members = defaultdict(list)
    for row, one in enumerate(results.scored):
        for key in keys_of(one.clip):
            members[key].append(row)
    is_wrong = (results.corrected_scores >= results.threshold) != results.is_snore
    rows = []
    for key in sorted(members, key=lambda key: (-is_wrong[members[key]].sum(), key)):
        chosen = np.array(members[key])
        metrics = results.clip_metrics(chosen)
        counts = len(chosen), results.is_snore[chosen].sum(), is_wrong[chosen].sum()
        rows.append([key, *counts, *(number(metrics[name], name) for name in BRIEF)])
    header = [title, "Clips", "Snoring", "Wrong", "AP", *(TITLES[name] for name in BRIEF[1:])]
    return markdown_table(header, rows)


def write_mistake_audio(results: Results, folder: Path) -> None:
    """The highest window of each of the worst mistakes."""
    description = results.description
    for place, (mistake, one) in enumerate(worst_mistakes(results, MISTAKES_OF_EACH_KIND), 1):
        first = int(one.scores.argmax()) * description.hop_samples
        window = load_clip(one.clip, description.sample_rate)[first:][: description.window_samples]
        path = folder / f"{place:02}-{mistake.replace(' ', '-')}.wav"
        write_wav(path, description.padded(window), description.sample_rate)


def _write_scores(results: Results, path: Path) -> None:
    columns = ("audio", "start_s", "end_s", "label", "source", "kind", "group")
    with atomic_file(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*columns, "score", "peak_s", "corrected_score"])
        for one, corrected in zip(results.scored, results.corrected_scores, strict=True):
            facts = [getattr(one.clip, column) for column in columns]
            peak = f"{one.score:.9g}", f"{peak_s(one, results):.3f}"
            writer.writerow([*facts, *peak, f"{corrected:.9g}"])


def write_report(
    results: Results,
    folder: Path,
    title: str,
    resamples: int = 1000,
    more_sections: Mapping[str, str] | None = None,
    note: str = "",
) -> Report:
    """`note` follows the counts of clips, as a paragraph of its own."""
    metrics, intervals = results.metrics(), results.intervals(resamples)
    counts = (
        f"{count_text(len(results.scored), 'clip')}, {results.is_snore.sum()} of them snoring, "
        f"from {count_text(len(set(results.groups)), 'group')}. Threshold {results.threshold:.4g}."
        f"{timed_snores_note(results)}\n\n{note}"
    ).strip()
    resampled = results.clip_metrics() if resamples else {}
    every_title = {name: f"`{name}`" for name in metrics}
    sections = {
        "Figures": figures_table(metrics, intervals, every_title, resampled),
        **(more_sections or {}),
        "Worst mistakes": mistakes_table(results),
        "By source": breakdown(results, "Source", lambda clip: [clip.source]),
        "By kind of sound": breakdown(
            results, "Kind", lambda clip: (clip.kind or clip.label).split(";")
        ),
    }
    body = "".join(f"\n## {heading}\n\n{text}\n" for heading, text in sections.items())
    write_text(folder / REPORT_FILE, f"# {title}\n\n{counts}\n{body}")
    _write_scores(results, folder / CLIPS_FILE)
    write_mistakes(results, folder / MISTAKES_FILE)
    plots.plot_confusion(results, folder / "confusion.png")
    plots.plot_precision_recall(results, metrics, folder / "precision_recall.png")
    plots.plot_calibration(results, folder / "calibration.png")
    summary = f"{title}: {counts}\n\n{figures_table(metrics, intervals, TITLES, resampled)}"
    return Report(metrics, intervals, results.threshold, summary)
