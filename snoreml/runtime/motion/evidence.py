"""Weigh a network's scores by what the body was doing in each window.

The evidence is the log of how much likelier the window's motion is during a snore than at other
times. It is added to the network's logit, so without motion the network's score stands as it is.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from snoreml.runtime.description import MOTION_RATE_HZ, Description, Floats, Scorer

# The names of its weights in a checkpoint: one hidden tanh layer, then one output.
WEIGHT_NAMES = ("motion.hidden", "motion.hidden_bias", "motion.output", "motion.output_bias")
# The peak and the mean, in the window's middle half and in all of it.
SUMMARIES_A_FEATURE = 4


def summarise(motion: Floats, description: Description, count: int) -> tuple[Floats, Floats]:
    """[windows, 2 features, SUMMARIES_A_FEATURE], and the share of each window that has motion."""
    length = max(4, round(description.window_s * MOTION_RATE_HZ))
    firsts = np.round(np.arange(count) * description.hop_s * MOTION_RATE_HZ).astype(int)
    padded = np.concatenate([motion, np.full((1, 2), np.nan, np.float32)])
    steps = padded[np.minimum(firsts[:, None] + np.arange(length), len(motion))]
    known = np.isfinite(steps).all(axis=2, keepdims=True)
    values = np.log1p(np.where(known, steps, 0))
    peak, mean = values.max(1), values.sum(1) / np.maximum(known.sum(1), 1)
    middle = slice(length // 4, length - length // 4)
    known_middle = known[:, middle].sum(1)
    # Where the middle is missing the whole window speaks for it, since a gap is not stillness.
    middle_peak = np.where(known_middle, values[:, middle].max(1), peak)
    middle_mean = np.where(
        known_middle, values[:, middle].sum(1) / np.maximum(known_middle, 1), mean
    )
    summaries = np.stack([middle_peak, middle_mean, peak, mean], axis=2)
    return summaries.astype(np.float32), known.mean(axis=(1, 2), dtype=np.float32)


def fuse(
    scores: Floats, motion: Floats | None, description: Description, weights: Mapping[str, NDArray]
) -> Floats:
    if motion is None or not len(scores):
        return scores
    hidden, hidden_bias, output, output_bias = (weights[name] for name in WEIGHT_NAMES)
    summaries, known_share = summarise(motion, description, len(scores))
    units = np.tanh(summaries.reshape(len(scores), -1) @ hidden + hidden_bias)
    evidence = known_share * (units @ output + output_bias)[:, 0]
    odds = scores / np.maximum(1 - scores.astype(np.float64), 1e-7) * np.exp(evidence)
    return np.where(evidence == 0, scores, odds / (1 + odds)).astype(np.float32)


@dataclass
class FusedScorer:
    """A bundle's graph of the network, with the motion weights of the bundle's checkpoint."""

    description: Description
    network: Scorer
    weights: Mapping[str, NDArray]

    @classmethod
    def open(cls, network: Scorer, folder: Path) -> "FusedScorer":
        with np.load(folder / "weights.npz", allow_pickle=False) as stored:
            return cls(network.description, network, {name: stored[name] for name in WEIGHT_NAMES})

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        return fuse(self.network.score(audio), motion, self.description, self.weights)
