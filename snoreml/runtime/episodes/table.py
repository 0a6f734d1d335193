"""The table that a knn or qda classifier takes: a row a window."""

import numpy as np

from snoreml.common.errors import UserError, unknown_choice
from snoreml.runtime.description import MOTION_RATE_HZ, Description, Floats
from snoreml.runtime.episodes import flanagan, formants
from snoreml.runtime.episodes.finder import EpisodeFinder, Indices
from snoreml.runtime.episodes.prediction import Doubles

NAMES = {"flanagan": flanagan.NAMES, "formants": formants.NAMES}
# The paper's features come first, in its order.
FEATURE_COUNT = 13
MOTION_COLUMNS = {"magnitude": 13, "binary": 14}
EPISODE_COLUMN = 15
COLUMN_COUNT = 16


def centred_span(audio: Floats, start: int, end: int) -> Doubles:
    """Without its offset, which would hide zero crossings and be predicted as sound."""
    span = audio[start:end].astype(np.float64)
    return span - span.mean()


class EpisodeTable:
    def __init__(self, description: Description) -> None:
        settings = dict(description.features)
        self.kind, self.order = settings.pop("kind", None), settings.pop("order", None)
        if self.kind not in NAMES:
            raise unknown_choice("features.kind", self.kind, NAMES)
        self.sample_rate = description.sample_rate
        try:
            self.finder = EpisodeFinder(
                description.window_samples,
                description.hop_samples,
                description.focus_samples or description.window_samples,
                **settings,
            )
            if not isinstance(self.order, int) or not 1 <= self.order < self.finder.frame_samples:
                raise ValueError("order must be a positive whole number below frame_samples")
        except (TypeError, ValueError) as error:
            raise UserError(
                f"The settings of model and features do not fit together: {error}. Correct them."
            ) from error

    def _describe(self, span: Doubles) -> Doubles:
        if self.kind == "formants":
            return formants.describe(span, self.sample_rate, self.order)
        framing = self.finder.frame_samples, self.finder.frame_hop_samples
        return flanagan.describe(span, self.sample_rate, *framing, self.order)

    def episode_rows(self, audio: Floats, spans: Indices, motion: Floats | None = None) -> Floats:
        """[spans, COLUMN_COUNT]. Motion is a span's greatest, or NaN where any of it is missing."""
        rows = np.full((len(spans), COLUMN_COUNT), np.nan, np.float32)
        rows[:, EPISODE_COLUMN] = 1
        for row, (start, end) in zip(rows, spans, strict=True):
            row[:FEATURE_COUNT] = self._describe(centred_span(audio, start, end))
            first, last = np.array([start, end - 1]) * MOTION_RATE_HZ // self.sample_rate
            if motion is not None and first < len(motion):
                row[FEATURE_COUNT:EPISODE_COLUMN] = motion[first : last + 1].max(0)
        return rows

    def rows(self, audio: Floats, motion: Floats | None = None) -> Floats:
        """[complete windows, COLUMN_COUNT], from the arguments of `Scorer.score`."""
        spans, found = self.finder.locate(audio)
        # Neighbouring windows mostly find the same episode, which is described once.
        distinct, places = np.unique(spans, axis=0, return_inverse=True)
        rows = self.episode_rows(audio, distinct, motion)[places.ravel()]
        rows[:, EPISODE_COLUMN] = found
        return rows
