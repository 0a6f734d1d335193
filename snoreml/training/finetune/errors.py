"""A detector's errors on segments: snores missed, and seconds of false alarm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snoreml.data.manifest import Clip
from snoreml.data.weak_labels import Span, snore_spans
from snoreml.runtime.context import ContextStream
from snoreml.runtime.description import Floats, Scorer
from snoreml.training.samplers.segments import Segment

Times = NDArray[np.float64]
REACH_S = 0.3


def centred_scores(scorer: Scorer, audio: Floats) -> tuple[Times, Floats]:
    """Each window's centre and raw score."""
    description = scorer.description
    scores = scorer.score(description.padded(audio))
    return np.arange(len(scores)) * description.hop_s + description.window_s / 2, scores


def highest_in(centres_s: Times, scores: Floats, span_s: Sequence[float]) -> float:
    """Of the windows centred in or beside the span, or else of the nearest."""
    distance_s = np.maximum(span_s[0] - centres_s, centres_s - span_s[1])
    return float(scores[distance_s <= max(REACH_S, distance_s.min())].max())


def recognised_snores(clip: Clip, audio: Floats, scorer: Scorer) -> tuple[Span, ...]:
    """The loud parts of a snoring clip that a model takes for snores, as they were recorded.

    Args:
        clip: Its events serve in place of the loud parts, if it has any.
        audio: The clip's, at the scorer's rate.
        scorer: The model.
    """
    centres_s, scores = centred_scores(scorer, audio)
    spans = snore_spans(clip, audio, scorer.description.sample_rate)
    return tuple(span for span in spans if highest_in(centres_s, scores, span) >= 0.5)


@dataclass(frozen=True)
class Scores:
    """The highest corrected score of each snore, and of each second of other sound."""

    snores: Floats
    other_seconds: Floats

    @classmethod
    def of(cls, scorer: Scorer, segments: Sequence[Segment]) -> "Scores":
        snores: list[float] = []
        others: list[float] = []
        for segment in segments:
            centres_s, raw = centred_scores(scorer, segment.audio)
            scores = ContextStream(scorer.description.context).push(raw)
            snores += [highest_in(centres_s, scores, span) for span in segment.events or ()]
            if not segment.is_snore:
                firsts = np.unique((centres_s - centres_s[0]).astype(int), return_index=True)[1]
                others += np.maximum.reduceat(scores, firsts).tolist()
        return cls(np.array(snores, np.float32), np.array(others, np.float32))

    def missed(self, threshold: float) -> int:
        return int((self.snores < threshold).sum())

    def false_alarms(self, threshold: float) -> int:
        return int((self.other_seconds >= threshold).sum())

    def errors(self, threshold: float) -> int:
        return self.missed(threshold) + self.false_alarms(threshold)

    def balanced_error(self, threshold: float) -> float:
        return (
            self.missed(threshold) / max(1, len(self.snores))
            + self.false_alarms(threshold) / max(1, len(self.other_seconds))
        ) / 2
