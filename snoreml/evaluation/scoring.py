"""Score each clip once. Every figure derives from these scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from snoreml.common.errors import UserError
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip
from snoreml.data.motion import load_motion
from snoreml.data.weak_labels import snore_spans
from snoreml.runtime.context import ContextStream
from snoreml.runtime.description import Description, Floats, Scorer

UNKNOWN = -1
Spans = Sequence[tuple[float, float]]
# (audio, sample_rate) -> audio of the same length
Condition = Callable[[Floats, int], Floats]


@dataclass(frozen=True)
class ScoredClip:
    clip: Clip
    duration_s: float
    scores: Floats
    # For each window: 1 for a snore, 0 for none, or UNKNOWN.
    window_labels: NDArray[np.int8]

    @property
    def score(self) -> float:
        """A clip's score is that of its highest window."""
        return float(self.scores.max())

    def after_context(self, description: Description) -> "ScoredClip":
        """With the scores that meet the threshold: those that the context stage has corrected."""
        return replace(self, scores=ContextStream(description.context).push(self.scores))


def window_labels(
    clip: Clip, snores: Spans, starts_s: NDArray[np.floating], description: Description
) -> NDArray[np.int8]:
    """A snore fills half the window's focus, or the focus holds half the snore.

    A window that grazes a snore is UNKNOWN. So is the quiet between the loud parts of a clip
    that is labelled only as a whole, since a soft snore may lie there.
    """
    focus_s = description.window_s - 2 * description.margin_s
    focus_starts_s = starts_s + description.margin_s
    has_known_gaps = not clip.is_snore or clip.events is not None
    labels = np.full(len(starts_s), 0 if has_known_gaps else UNKNOWN, np.int8)
    for start_s, end_s in snores:
        near = slice(*np.searchsorted(focus_starts_s, [start_s - focus_s, end_s]))
        starts = focus_starts_s[near]
        overlap_s = np.minimum(starts + focus_s, end_s) - np.maximum(starts, start_s)
        holds = (labels[near] == 1) | (overlap_s >= min(focus_s, end_s - start_s) / 2)
        labels[near] = np.where(holds, 1, np.where(overlap_s > 0, UNKNOWN, labels[near]))
    return labels


def score_clip(scorer: Scorer, clip: Clip, condition: Condition | None = None) -> ScoredClip:
    description, rate = scorer.description, scorer.description.sample_rate
    audio = load_clip(clip, rate)
    heard = condition(audio, rate) if condition else audio
    motion = load_motion(clip) if description.uses_motion else None
    scores = scorer.score(description.padded(heard), motion)
    if not np.isfinite(scores).all():
        raise UserError(
            f"{clip.audio}: the model's scores are not numbers, so its training diverged. "
            "Train again with a lower fit.learning_rate."
        )
    starts_s = np.arange(len(scores)) * description.hop_s
    labels = window_labels(clip, snore_spans(clip, audio, rate), starts_s, description)
    return ScoredClip(clip, len(audio) / rate, scores, labels)


def score_clips(
    scorer: Scorer,
    clips: Sequence[Clip],
    condition: Condition | None = None,
    title: str = "Scoring",
) -> list[ScoredClip]:
    progress = tqdm(clips, title, unit="clip", leave=False, disable=None)
    return [score_clip(scorer, clip, condition) for clip in progress]
