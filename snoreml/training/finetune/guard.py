"""What a fine-tuning must not spoil: the ranking of real clips, and quiet in real busy rooms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from snoreml.data.manifest import Manifest
from snoreml.evaluation.metrics import average_precision
from snoreml.models.detector import Detector
from snoreml.runtime.description import Description, Floats
from snoreml.runtime.events import find_events
from snoreml.training.finetune import real_sound
from snoreml.training.finetune.head import find_head
from snoreml.training.finetune.reference import Reference

# Audio is scored again for every candidate, so there is less of it than a reference holds.
HEARD_CLIPS, HEARD_MINUTES = 150, 2


@dataclass(frozen=True)
class RealScores:
    ap: float
    # The raw scores of each busy room.
    rooms: Sequence[Floats]
    description: Description

    def false_events_per_hour(self, threshold: float) -> float:
        description = replace(self.description, threshold=threshold)
        count = sum(len(find_events(scores, description)) for scores in self.rooms)
        return 3600 * count / max(1.0, sum(map(len, self.rooms)) * description.hop_s)


Guard = Callable[[Detector], RealScores]


def guard_from_reference(reference: Reference) -> Guard:
    """For candidates that have the trunk which the reference was made with."""

    @torch.no_grad()
    def guard(detector: Detector) -> RealScores:
        head = find_head(detector)
        assert head is not None
        highest = head(reference.clips.flatten(0, 1)).reshape(len(reference.clips), -1).amax(1)
        rooms = [head(room)[:, 0].sigmoid().numpy() for room in reference.rooms]
        ap = average_precision(reference.clips_is_snore.numpy(), highest.numpy())
        return RealScores(ap, rooms, detector.description)

    return guard


def guard_from_corpora(corpora: Manifest, sample_rate: int) -> Guard:
    """For any model. It hears the validation split."""
    val = corpora.split("val")
    clips = [c for label in (True, False) for c in real_sound.drawn_clips(val, label, HEARD_CLIPS)]
    segments = list(real_sound.clip_segments(clips, sample_rate))
    rooms = list(real_sound.busy_rooms(val, sample_rate, HEARD_MINUTES))

    def guard(detector: Detector) -> RealScores:
        description = detector.description
        highest = np.array([detector.score(description.padded(s.audio)).max() for s in segments])
        ap = average_precision([clip.is_snore for clip in clips], highest)
        return RealScores(ap, [detector.score(room) for room in rooms], description)

    return guard
