"""Shin and Cho's quadratic classifier of formant features, with uniform priors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from snoreml.models.episodic import EpisodeDetector, standardisation
from snoreml.runtime.description import Floats
from snoreml.runtime.episodes.finder import Flags
from snoreml.runtime.episodes.prediction import Doubles

# Added to each variance of the standardised features: one may be constant within a class.
RIDGE = 1e-6


class QuadraticDetector(EpisodeDetector):
    def fit(self, rows: Floats, is_snore: Flags, columns: Sequence[int]) -> None:
        mean, std = standardisation(rows[:, columns].astype(np.float64))
        self.fitted = {"columns": np.array(columns, np.int64), "mean": mean, "std": std}
        points = self.standardised(rows)
        classes = points[~is_snore], points[is_snore]
        covariances = [
            np.cov(members.T, bias=True) + RIDGE * np.eye(len(columns)) for members in classes
        ]
        self.fitted = {
            **self.fitted,
            "centres": np.stack([members.mean(0) for members in classes]),
            "precisions": np.linalg.inv(covariances),
            "log_determinants": np.linalg.slogdet(covariances).logabsdet,
        }

    def log_odds(self, rows: Floats) -> Doubles:
        offsets = self.standardised(rows) - self.fitted["centres"][:, None]
        distances = (offsets @ self.fitted["precisions"] * offsets).sum(-1)
        other, snore = distances + self.fitted["log_determinants"][:, None]
        return np.asarray((other - snore) / 2)

    def classify(self, rows: Floats) -> Doubles:
        # Log odds reach thousands, which would all round to 0 or 1. arcsinh keeps their order.
        return 1 / (1 + np.exp(-np.arcsinh(self.log_odds(rows))))


def build(**settings: Any) -> QuadraticDetector:
    return QuadraticDetector(**settings)
