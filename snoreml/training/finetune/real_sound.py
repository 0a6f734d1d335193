"""Real sound from the corpora, for a fine-tuning to rehearse and to be checked against."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from snoreml.data.builders.public import HOUSEHOLD_CORPORA, corpus_clips
from snoreml.data.cache import load_clip
from snoreml.data.fetch.corpora import survey
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.splits import without_crossing_groups
from snoreml.evaluation.bedroom.kinds import busy_kinds
from snoreml.evaluation.bedroom.protocol import busy_plans
from snoreml.evaluation.bedroom.scenes import Composer
from snoreml.runtime.description import Floats
from snoreml.training.samplers.segments import Segment

MAX_CLIP_S = 10
# With fewer snoring clips in a split, its AP says too little.
MIN_SNORING_CLIPS = 10
# Apart from the seeds of `evaluate` and of the threshold's rule.
SCENES_SEED = 7_000


def corpora_on_disk() -> Manifest | None:
    """The training and validation clips of whatever corpora are there. Nothing is downloaded."""
    present = (clip for name in HOUSEHOLD_CORPORA for clip in corpus_clips(survey(name)))
    clips = tuple(clip for clip in without_crossing_groups(present) if clip.split != "test")
    manifest = Manifest("corpora", clips)
    for split in ("train", "val"):
        snoring = sum(clip.is_snore for clip in manifest.split(split))
        if min(snoring, len(manifest.split(split)) - snoring) < MIN_SNORING_CLIPS:
            return None
    return manifest


def terms_of_corpora(manifest: Manifest) -> list[str]:
    return sorted({f"{clip.source}: {clip.licence}" for clip in manifest.clips})


def drawn_clips(clips: Sequence[Clip], is_snore: bool, count: int) -> list[Clip]:
    """Some clips of one label. Large groups give fewer each, so that many sources are heard."""
    own = [clip for clip in clips if clip.is_snore == is_snore]
    _, group_of, sizes = np.unique([c.group for c in own], return_inverse=True, return_counts=True)
    weights = sizes[group_of] ** -0.5
    rng = np.random.default_rng(SCENES_SEED)
    rows = rng.choice(len(own), min(count, len(own)), replace=False, p=weights / weights.sum())
    return [own[row] for row in sorted(rows)]


def clip_segments(clips: Iterable[Clip], sample_rate: int) -> Iterator[Segment]:
    for clip in clips:
        audio = load_clip(clip, sample_rate)[: MAX_CLIP_S * sample_rate]
        yield Segment(audio, clip.is_snore, clip.group)


def busy_rooms(clips: Sequence[Clip], sample_rate: int, minutes: int) -> Iterator[Floats]:
    """A minute at a time of the bedroom protocol's rooms, `minutes` for each kind of sound."""
    composer = Composer(clips, sample_rate, SCENES_SEED)
    for plan in busy_plans(busy_kinds(composer.kinds), minutes):
        yield composer.compose(plan).audio
