"""Flanagan's nearest-neighbour classifier of sound episodes, with or without bio-motion."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from snoreml.common.errors import UserError, unknown_choice
from snoreml.models.detector import Arrays
from snoreml.models.episodic import EpisodeDetector, standardisation
from snoreml.runtime.description import LABELS, Floats
from snoreml.runtime.episodes.finder import Flags
from snoreml.runtime.episodes.prediction import Doubles
from snoreml.runtime.episodes.table import MOTION_COLUMNS

MOTION_VARIANTS = ("none", *MOTION_COLUMNS)
TINY_DISTANCE = 1e-9


class NeighbourDetector(EpisodeDetector):
    """Keeps the standardised episodes of each class. Motion, if used, is their last column."""

    def __init__(self, neighbours: int, motion: str, **settings: Any) -> None:
        if motion not in MOTION_VARIANTS:
            raise unknown_choice("motion", motion, MOTION_VARIANTS)
        if not isinstance(neighbours, int) or neighbours < 1 or neighbours % 2 == 0:
            raise UserError(f"model.neighbours is {neighbours!r}. Give an odd number, such as 3.")
        super().__init__(uses_motion=motion != "none", **settings)
        self.neighbours, self.motion = neighbours, motion
        self._trees: dict[bool, list[KDTree]] = {}

    def fit(self, rows: Floats, is_snore: Flags, columns: Sequence[int]) -> None:
        if self.description.uses_motion:
            columns = [*columns, MOTION_COLUMNS[self.motion]]
        values = rows[:, columns].astype(np.float64)
        self._require_neighbours(is_snore[~np.isnan(values).any(1)])
        mean, std = standardisation(values)
        points = (values - mean) / std
        self._trees = {}
        self.fitted = {
            "columns": np.array(columns, np.int64),
            "mean": mean,
            "std": std,
            "other": points[~is_snore],
            "snore": points[is_snore],
        }

    def _require_neighbours(self, is_snore: Flags) -> None:
        snores, others = is_snore.sum(), (~is_snore).sum()
        if min(snores, others) >= self.neighbours:
            return
        counts = f"{self.neighbours} episodes of each class, and has {snores} snore, {others} other"
        if self.description.uses_motion:
            raise UserError(
                f"With motion={self.motion}, knn needs motion for {counts}. "
                "Use data=motion or data=motion_simulated, or set motion=none."
            )
        raise UserError(f"knn needs {counts}. Add recordings, or lower model.neighbours.")

    def references(self, label: str, with_motion: bool) -> Doubles:
        """The episodes that one is compared with, when its motion is or is not known."""
        points = self.fitted[label]
        if with_motion:
            return np.asarray(points[~np.isnan(points[:, -1])])
        return points[:, :-1] if self.description.uses_motion else points

    def _vote(self, points: Doubles, with_motion: bool) -> Doubles:
        """The votes decide; within a count of votes, nearer snores rank higher."""
        if with_motion not in self._trees:
            trees = [KDTree(self.references(label, with_motion)) for label in LABELS]
            self._trees[with_motion] = trees
        ranks = range(1, self.neighbours + 1)
        other, snore = (
            tree.query(points[:, : tree.m], ranks)[0] for tree in self._trees[with_motion]
        )
        # The i-th nearest snore votes if it is nearer than the other sound that it would displace.
        votes = (snore < other[:, ::-1]).sum(1)
        to_other, to_snore = other.sum(1) + TINY_DISTANCE, snore.sum(1) + TINY_DISTANCE
        return np.asarray((votes + to_other / (to_other + to_snore)) / (self.neighbours + 1))

    def classify(self, rows: Floats) -> Doubles:
        points = self.standardised(rows)
        has_motion = self.description.uses_motion & ~np.isnan(points[:, -1])
        probabilities = np.empty(len(points))
        for with_motion in np.unique(has_motion):
            chosen = has_motion == with_motion
            probabilities[chosen] = self._vote(points[chosen], bool(with_motion))
        return probabilities

    def load_arrays(self, arrays: Arrays) -> None:
        self._trees = {}
        super().load_arrays(arrays)


def build(**settings: Any) -> NeighbourDetector:
    return NeighbourDetector(**settings)
