"""Shin and Cho's repeated cross-validation, formant tables and averaged spectra."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.evaluation.metrics import classification_metrics
from snoreml.evaluation.tables import markdown_table
from snoreml.models.episodic import EpisodeDetector
from snoreml.papers import experiments
from snoreml.runtime.episodes.formants import STEP_HZ, burg_spectrum, find_formants
from snoreml.runtime.episodes.prediction import Doubles
from snoreml.runtime.episodes.table import centred_span
from snoreml.training.classical import selection
from snoreml.training.classical.episodes import Episodes, collect_episodes
from snoreml.training.classical.fitting import search_features
from snoreml.training.context import FitContext

PAPER = {"accuracy": 0.9507, "sensitivity": 0.9858, "specificity": 0.9462, "precision": 0.7038}
SNORING = "Snoring"
PAIRS_SHOWN = 5
FORMANT_COLUMNS = {
    "Strongest (Hz)": 0,
    "F1 (Hz)": 0,
    "F2 (Hz)": 0,
    "F3 (Hz)": 0,
    "F1's magnitude": 1,
    "Strongest's magnitude": 1,
    "Formants": 1,
}


def _typed(clips: Sequence[Clip], sound_types: Mapping[str, Sequence[str]] | None) -> list[Clip]:
    """The snores and the sounds of the paper's types; all sounds, if the data has none of those."""
    type_of = {kind.lower(): name for name, kinds in (sound_types or {}).items() for kind in kinds}
    others = [clip for clip in clips if not clip.is_snore]
    known = [replace(c, kind=type_of[c.kind.lower()]) for c in others if c.kind.lower() in type_of]
    return [replace(clip, kind=SNORING) for clip in clips if clip.is_snore] + (known or others)


def _spectra_by_type(detector: EpisodeDetector, episodes: Episodes) -> dict[str, Doubles]:
    rate, order = detector.description.sample_rate, detector.table.order
    spectra: dict[str, list[Doubles]] = {}
    for clip, span, is_snore in zip(episodes.clips, episodes.spans, episodes.is_snore, strict=True):
        name = (clip.kind or "Other") if is_snore == clip.is_snore else "Between snores"
        region = centred_span(load_clip(clip, rate), *span)
        spectra.setdefault(name, []).append(burg_spectrum(region, rate, order))
    return {name: np.array(spectra[name]) for name in sorted(spectra)}


def _formant_figures(spectrum: Doubles) -> list[float]:
    formants = find_formants(spectrum)
    if not len(formants):
        return [math.nan] * (len(FORMANT_COLUMNS) - 1) + [0]
    strongest = formants[spectrum[formants].argmax()]
    first_three_hz = [*formants * STEP_HZ, math.nan, math.nan][:3]
    return [
        strongest * STEP_HZ,
        *first_three_hz,
        *spectrum[[formants[0], strongest]],
        len(formants),
    ]


def _formant_table(spectra: Mapping[str, Doubles]) -> str:
    rows = []
    for name, members in spectra.items():
        columns = np.transpose([_formant_figures(spectrum) for spectrum in members])
        cells = map(
            experiments.mean_and_sd, (c[~np.isnan(c)] for c in columns), FORMANT_COLUMNS.values()
        )
        rows.append([name, len(members), *cells])
    return markdown_table(["Sound", "Regions", *FORMANT_COLUMNS], rows)


def _plot_spectra(spectra: Mapping[str, Doubles], path: Path) -> None:
    columns = math.ceil(math.sqrt(len(spectra)))
    rows = math.ceil(len(spectra) / columns)
    figure = Figure((3.2 * columns, 2.2 * rows + 0.6), dpi=100, layout="constrained")
    for place, (name, members) in enumerate(spectra.items(), 1):
        axes = figure.add_subplot(rows, columns, place, title=f"{name[:28]} ({len(members)})")
        axes.plot(np.arange(members.shape[1]) * STEP_HZ, members.mean(0))
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    figure.supxlabel("Frequency (Hz)")
    figure.supylabel("Mean Burg magnitude (white noise is 1)")
    with atomic_file(path, durable=False) as scratch:
        figure.savefig(scratch)


def _measures(
    detector: EpisodeDetector,
    episodes: Episodes,
    pair: Sequence[int],
    repeats: Iterable[selection.Folds],
) -> dict[str, Doubles]:
    """Each of the four measures in each repeat."""
    decisions = (selection.held_out_decisions(detector, episodes, pair, folds) for folds in repeats)
    figures = [classification_metrics(episodes.is_snore, called, 0.5) for called in decisions]
    return {name: np.array([repeat[name] for repeat in figures]) for name in PAPER}


def protocol(
    manifest: Manifest,
    context: FitContext,
    report_folder: Path,
    model: Mapping[str, Any],
    repeats: int,
    sound_types: Mapping[str, Sequence[str]] | None,
) -> dict[str, float]:
    if not isinstance(repeats, int) or repeats < 1:
        raise UserError(f"protocol.repeats is {repeats!r}. Give a positive whole number.")
    detector = experiments.paper_model("qda", model)
    clips = _typed(experiments.development_clips(manifest), sound_types)
    episodes = collect_episodes(detector, clips)
    pairs = search_features(detector, episodes, context.seed)
    pair = detector.chosen_columns or next(iter(pairs))

    seeds = range(context.seed, context.seed + repeats)
    at_random = (selection.random_folds(episodes, seed) for seed in seeds)
    results = {"random": _measures(detector, episodes, pair, at_random)}
    if grouped := selection.grouped_folds(episodes, context.seed):
        results["grouped"] = _measures(detector, episodes, pair, [grouped])
    titles = {"random": f"Ours, {repeats} repeats", "grouped": "Ours, folds by person or source"}
    measure_rows = [["The paper", *(f"{100 * share:.2f}" for share in PAPER.values())]] + [
        [titles[folds], *(experiments.mean_and_sd(100 * shares, 1) for shares in measures.values())]
        for folds, measures in results.items()
    ]
    header = ["10-fold (%)", "Accuracy", "Sensitivity", "Specificity", "Positive predictivity"]
    pair_rows = [[selection.feature_numbers(p), experiments.percent(a)] for p, a in pairs.items()]

    spectra = _spectra_by_type(detector, episodes)
    _plot_spectra(spectra, report_folder / "spectra.png")
    blocks = [
        f"Regions of the training and validation splits: {episodes.summary}. "
        f"Features {selection.feature_numbers(pair)}.",
        markdown_table(header, measure_rows),
        f"## The best of {len(pairs)} pairs, searched on the same regions",
        markdown_table(["Features", "Balanced accuracy"], pair_rows[:PAIRS_SHOWN]),
        "## Formants by sound type (mean ± SD)",
        _formant_table(spectra),
        "![The averaged spectra](spectra.png)",
    ]
    if absent := sorted({clip.kind for clip in clips if clip.kind} - set(spectra)):
        blocks.append(f"No region was found in: {', '.join(absent)}.")
    experiments.write_report(report_folder, "Shin and Cho (2014)", manifest, blocks)
    return {
        f"{folds}_folds_{name}": float(shares.mean())
        for folds, measures in results.items()
        for name, shares in measures.items()
    }
