"""Flanagan's ranking of the features, and the three uses of bio-motion subject by subject."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import ttest_rel

from snoreml.data.manifest import Manifest
from snoreml.evaluation.tables import markdown_table
from snoreml.models.knn import MOTION_VARIANTS, NeighbourDetector
from snoreml.papers import experiments
from snoreml.runtime.episodes.flanagan import NAMES
from snoreml.runtime.episodes.table import MOTION_COLUMNS
from snoreml.training.classical import selection
from snoreml.training.classical.episodes import Episodes, collect_episodes
from snoreml.training.classical.fitting import search_features, with_motion
from snoreml.training.context import FitContext

PAPER_RANKS = (13, 11, 14, 11, 6, 4, 2, 3, 7, 5, 7, 1, 9)
# Accuracy, gain and p.
PAPER = {
    "none": ("84.3 ± 9.2", "", ""),
    "magnitude": ("90.3 ± 8.1", "+5.87", "0.00001"),
    "binary": ("86.3 ± 9.7", "+1.93", "0.007"),
}
# The paper holds out 20% once. Each fifth in turn measures the same with less noise.
SUBJECT_FOLDS = 5
# Of each class, with motion, for a subject to take part.
FEWEST_EPISODES = 10
COMBINATIONS_SHOWN = 5


def _ranking_table(episodes: Episodes) -> str:
    ranks = selection.rank_features(episodes)
    rows = [
        [f"{i + 1}. {name}", *(f"{rank[i]:.3g}" for rank in ranks.values()), PAPER_RANKS[i]]
        for i, name in enumerate(NAMES)
    ]
    return markdown_table(["Feature", *ranks, "The paper's overall"], rows)


def _accuracy_by_subject(
    detector: NeighbourDetector, episodes: Episodes, columns: Sequence[int], seed: int
) -> dict[str, list[float]]:
    """Each variant fitted on most of one subject's episodes, and tested on the rest of them."""
    episodes = episodes[~np.isnan(episodes.rows[:, MOTION_COLUMNS["magnitude"]])]
    groups, accuracies = episodes.of_clips("group"), {}
    for subject in np.unique(groups):
        own = episodes[groups == subject]
        if own.rarer_count < FEWEST_EPISODES:
            continue
        folds = selection.random_folds(own, seed, SUBJECT_FOLDS)
        variants = (with_motion(detector, motion) for motion in MOTION_VARIANTS)
        decisions = (selection.held_out_decisions(v, own, columns, folds) for v in variants)
        accuracies[str(subject)] = [float(np.mean(called == own.is_snore)) for called in decisions]
    return accuracies


def _compare_variants(by_subject: Mapping[str, list[float]]) -> tuple[list[str], dict[str, float]]:
    accuracies = np.transpose(list(by_subject.values()))
    rows, metrics = [], {"subjects": float(len(by_subject))}
    for motion, accuracy in zip(MOTION_VARIANTS, accuracies, strict=True):
        metrics[f"motion_{motion}_accuracy"] = float(accuracy.mean())
        gains, gain, p_value = accuracy - accuracies[0], "", ""
        if motion != "none":
            gain, p_value = f"{100 * gains.mean():+.2f}", "–"
        if np.ptp(gains) > 0:  # the test is undefined where all subjects gain alike
            metrics[f"motion_{motion}_p"] = float(ttest_rel(accuracy, accuracies[0]).pvalue)
            p_value = f"{metrics[f'motion_{motion}_p']:.2g}"
        rows.append(
            [motion, experiments.mean_and_sd(100 * accuracy, 1), gain, p_value, *PAPER[motion]]
        )
    header = ["motion=", "Accuracy (%)", "Gain", "Paired p", "The paper's", "Its gain", "Its p"]
    subjects = [
        [subject, *map(experiments.percent, shares)] for subject, shares in by_subject.items()
    ]
    tables = [markdown_table(["Subject", *MOTION_VARIANTS], subjects), markdown_table(header, rows)]
    return tables, metrics


def protocol(
    manifest: Manifest, context: FitContext, report_folder: Path, model: Mapping[str, Any]
) -> dict[str, float]:
    detector = experiments.paper_model("knn", model)
    episodes = collect_episodes(detector, experiments.development_clips(manifest))
    combinations = search_features(detector, episodes, context.seed)
    columns = tuple(detector.chosen_columns or next(iter(combinations)))
    shown = dict(list(combinations.items())[:COMBINATIONS_SHOWN])
    shown |= selection.search(with_motion(detector, "none"), episodes, [columns], context.seed)
    rows = [
        [selection.feature_numbers(c), experiments.percent(share)] for c, share in shown.items()
    ]
    blocks = [
        f"Episodes of the training and validation splits: {episodes.summary}.",
        "## Feature ranks (1 is the best)",
        _ranking_table(episodes),
        "## The best combinations of the top five, and the model's own",
        markdown_table(["Features", "10-fold balanced accuracy"], rows),
        f"## The three variants by subject, with features {selection.feature_numbers(columns)}",
    ]
    metrics = {"best_combination_accuracy": max(combinations.values())}
    metrics["sound_alone_accuracy"] = shown[columns]
    by_subject = _accuracy_by_subject(detector, episodes, columns, context.seed)
    if by_subject:
        tables, by_variant = _compare_variants(by_subject)
        blocks, metrics = blocks + tables, metrics | by_variant
    else:
        blocks.append(
            f"Not run: no subject has {FEWEST_EPISODES} episodes of each class with motion. "
            "Use data=motion or data=motion_simulated."
        )
    experiments.write_report(report_folder, "Flanagan, Arvaneh and Zaffaroni", manifest, blocks)
    return metrics
