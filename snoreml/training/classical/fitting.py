"""The fitting functions that conf/model/{knn,qda,ler}.yaml name."""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.metrics import roc_curve
from tqdm import tqdm

from snoreml.common.errors import UserError
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.weak_labels import snore_spans
from snoreml.evaluation.scoring import UNKNOWN, window_labels
from snoreml.models.detector import build_detector
from snoreml.models.episodic import EpisodeDetector
from snoreml.models.knn import NeighbourDetector
from snoreml.models.ler import LowEnergyDetector
from snoreml.training.classical.episodes import Episodes, collect_episodes
from snoreml.training.classical.selection import (
    Columns,
    all_pairs,
    feature_numbers,
    search,
    top_combinations,
)
from snoreml.training.context import FitContext

CUTOFFS_HZ = (250.0, 375.0, 500.0, 750.0, 1000.0, 1250.0, 1500.0, 2000.0, 2500.0, 3000.0)


def with_motion(detector: EpisodeDetector, motion: str) -> EpisodeDetector:
    """An unfitted knn model like this one, as one of the paper's three variants."""
    variant = build_detector("knn", **{**detector.description.settings, "motion": motion})
    assert isinstance(variant, EpisodeDetector)
    return variant


def search_features(
    detector: EpisodeDetector, episodes: Episodes, seed: int
) -> dict[Columns, float]:
    """The search of the detector's paper, on sound alone."""
    if isinstance(detector, NeighbourDetector):
        return search(with_motion(detector, "none"), episodes, top_combinations(episodes), seed)
    return search(detector, episodes, all_pairs(), seed)


def fit_episodes(detector: EpisodeDetector, manifest: Manifest, context: FitContext) -> None:
    episodes = collect_episodes(detector, manifest.split("train"))
    columns: Sequence[int] | None = detector.chosen_columns
    if columns is None:
        columns, accuracy = next(iter(search_features(detector, episodes, context.seed).items()))
        context.log_metrics({"search_accuracy": accuracy}, 0)
    # With equal classes, a vote among neighbours has uniform priors too.
    drawn = episodes[episodes.balanced(context.seed)]
    detector.fit(drawn.rows, drawn.is_snore, columns)
    context.log_metrics({"train_episodes": len(drawn)}, 0)
    print(f"Fitted features {feature_numbers(columns)} on {drawn.summary}.", file=sys.stderr)


def tune_low_energy(
    detector: LowEnergyDetector, clips: Sequence[Clip], *, cutoff: bool, threshold: bool
) -> None:
    """Set the cut-off, the threshold or both for the best balanced accuracy on windows."""
    description = detector.description
    rate = description.sample_rate
    cutoffs_hz = [hz for hz in CUTOFFS_HZ if hz < rate / 2] if cutoff else [detector.cutoff_hz]
    parts = []
    for clip in tqdm(clips, "Measuring ratios", unit="clip", leave=False, disable=None):
        audio = load_clip(clip, rate)
        values = detector.averages(description.padded(audio), cutoffs_hz)
        starts_s = np.arange(len(values)) * description.hop_s
        labels = window_labels(clip, snore_spans(clip, audio, rate), starts_s, description)
        known = labels != UNKNOWN
        parts.append((values[known], labels[known], np.full(known.sum(), clip.weight)))
    averages, labels, weights = map(np.concatenate, zip(*parts, strict=True))
    if len(set(labels[weights > 0])) < 2:
        raise UserError(
            "The training clips lack audible snores or other sounds, so ler cannot be fitted. "
            "Add recordings, or set fit.cutoff=false fit.threshold=false."
        )
    trials = []
    for cutoff_hz, scores in zip(cutoffs_hz, averages.T, strict=True):
        candidates = scores if threshold else scores >= description.threshold
        alarms, hits, limits = roc_curve(labels, candidates.astype(float), sample_weight=weights)
        best = np.argmax((hits - alarms)[1:]) + 1  # the first point is at an infinite threshold
        limit = float(limits[best]) if threshold else description.threshold
        trials.append((hits[best] - alarms[best], cutoff_hz, limit))
    _, cutoff_hz, limit = max(trials)
    detector.load_arrays({"cutoff_hz": np.array(cutoff_hz)})
    detector.description = replace(detector.description, threshold=limit)


def fit_low_energy(
    detector: LowEnergyDetector,
    manifest: Manifest,
    context: FitContext,
    cutoff: bool,
    threshold: bool,
) -> None:
    if cutoff or threshold:
        tune_low_energy(detector, manifest.split("train"), cutoff=cutoff, threshold=threshold)
    context.log_metrics({"cutoff_hz": detector.cutoff_hz}, 0)
    limit = detector.description.threshold
    print(f"Cut-off {detector.cutoff_hz:.0f} Hz, threshold {limit:.3f}.", file=sys.stderr)
