"""Scores for audio that arrives in blocks of any size."""

import numpy as np
from numpy.typing import NDArray

from snoreml.runtime.description import MOTION_RATE_HZ, Floats, Scorer, as_mono

NO_SCORES: Floats = np.empty(0, np.float32)


class ScoreStream:
    """Scores each window once, in order, and keeps no more than a window of audio between pushes.

    `motion` is the whole recording's, as `Scorer.score` describes it.
    """

    def __init__(self, scorer: Scorer, motion: Floats | None = None) -> None:
        self._scorer = scorer
        self._motion = motion
        self._kept: Floats = np.empty(0, np.float32)
        self.sample_count = 0
        self.window_count = 0

    @property
    def duration_s(self) -> float:
        return self.sample_count / self._scorer.description.sample_rate

    def push(self, audio: Floats) -> Floats:
        """The scores of the windows that this mono audio, at the model's rate, completes."""
        description, audio = self._scorer.description, as_mono(audio)
        self._kept = np.concatenate([self._kept, audio], dtype=np.float32)
        self.sample_count += len(audio)
        scores = NO_SCORES
        if description.complete_windows(self.sample_count) > self.window_count:
            scores = self._score_from(self.window_count * description.hop_samples)
        self._kept = self._kept[-description.window_samples :].copy()
        return scores

    def finish(self) -> Floats:
        """The score of one last window that ends with the recording, if audio is still unheard.

        A recording shorter than a window is followed by silence.
        """
        description = self._scorer.description
        heard = (self.window_count - 1) * description.hop_samples + description.window_samples
        if self.sample_count <= (heard if self.window_count else 0):
            return NO_SCORES
        return self._score_from(self.sample_count - len(self._kept))

    def newest_spans_s(self, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The starts and the ends of the `count` windows that were scored last."""
        description = self._scorer.description
        on_grid = np.arange(self.window_count - count, self.window_count) * description.hop_samples
        ends = np.minimum(on_grid + description.window_samples, self.sample_count)
        starts = np.maximum(ends - description.window_samples, 0)
        return starts / description.sample_rate, ends / description.sample_rate

    def _score_from(self, first_sample: int) -> Floats:
        description = self._scorer.description
        audio = description.padded(self._kept[first_sample - self.sample_count :])
        motion = None
        if self._motion is not None:
            steps_a_sample = MOTION_RATE_HZ / description.sample_rate
            first_step = round(first_sample * steps_a_sample)
            motion = np.full((int(np.ceil(len(audio) * steps_a_sample)), 2), np.nan, np.float32)
            known = self._motion[first_step : first_step + len(motion)]
            motion[: len(known)] = known
        scores = self._scorer.score(audio, motion)
        self.window_count += len(scores)
        return scores
