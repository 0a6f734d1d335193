"""A detector that finds a sound episode in each window and classifies its features."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from snoreml.common.errors import UserError
from snoreml.models.detector import Arrays, Detector
from snoreml.runtime.description import Description, Floats, as_mono
from snoreml.runtime.episodes.finder import Flags
from snoreml.runtime.episodes.prediction import Doubles
from snoreml.runtime.episodes.table import EPISODE_COLUMN, FEATURE_COUNT, EpisodeTable

# The papers call all outside an episode "other". Scaling its score keeps a ranking there.
NO_EPISODE_SCALE = 1e-3


def standardisation(values: Doubles) -> tuple[Doubles, Doubles]:
    """The mean and standard deviation of each column's known values; 1 for a constant's."""
    std = np.nanstd(values, 0)
    return np.nanmean(values, 0), np.where(std > 0, std, 1.0)


def _columns_of(feature_numbers: Any) -> list[int]:
    numbers = feature_numbers if isinstance(feature_numbers, list | tuple) else []
    is_valid = all(isinstance(number, int) and 1 <= number <= FEATURE_COUNT for number in numbers)
    if not numbers or not is_valid or len(set(numbers)) < len(numbers):
        raise UserError(
            f"model.feature_numbers is {feature_numbers!r}. Give different numbers from 1 to "
            f"{FEATURE_COUNT}, such as [7,10], or null to search for them."
        )
    return [number - 1 for number in numbers]


class EpisodeDetector(Detector):
    def __init__(
        self,
        features: Mapping[str, Any],
        feature_numbers: Sequence[int] | None,
        **description: Any,
    ) -> None:
        super().__init__(Description("", features=dict(features), **description))
        self.table = EpisodeTable(self.description)
        # The columns of the table to fit on; None leaves them to the paper's search.
        self.chosen_columns = None if feature_numbers is None else _columns_of(feature_numbers)
        self.fitted: Arrays = {}

    @abstractmethod
    def fit(self, rows: Floats, is_snore: Flags, columns: Sequence[int]) -> None:
        """Fit on some of the 13 columns of the episodes' rows."""

    @abstractmethod
    def classify(self, rows: Floats) -> Doubles:
        """The snore probability of each episode. Above 0.5, the paper's method says snore."""

    def standardised(self, rows: Floats) -> Doubles:
        values: Doubles = rows[:, self.fitted["columns"]].astype(np.float64)
        return (values - self.fitted["mean"]) / self.fitted["std"]

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        rows = self.table.rows(as_mono(audio), motion)
        scale = np.where(rows[:, EPISODE_COLUMN] > 0, 1.0, NO_EPISODE_SCALE)
        return (self.classify(rows) * scale).astype(np.float32)

    def arrays(self) -> Arrays:
        return self.fitted

    def load_arrays(self, arrays: Arrays) -> None:
        self.fitted = dict(arrays)
        try:
            self.score(np.zeros(self.description.window_samples, np.float32))
        except IndexError as error:
            raise ValueError("the arrays do not fit together") from error
