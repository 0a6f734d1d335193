"""Khan's set alone: consecutive seconds of a few dozen recordings, with no source ids."""

import random
from bisect import bisect_right
from dataclasses import replace
from pathlib import Path

from snoreml.data.corpora import complete_corpora
from snoreml.data.fingerprint import content_hash
from snoreml.data.manifest import SPLITS, Clip, Manifest
from snoreml.data.public import corpus_clips
from snoreml.runtime.description import LABELS
from snoreml.runtime.errors import unknown_choice

# The first clip number of each group. The other sounds come in ten categories of 50; the snores'
# edges keep together the runs that look like one snorer (model-labelled, from their spectra).
GROUP_STARTS = {
    "other": tuple(range(0, 500, 50)),
    "snore": (0, 18, 62, 112, 141, 187, 220, 260, 305, 350, 421, 454),
}
VAL_SHARE, TEST_SHARE = 0.2, 0.1


def _split_at(position: float) -> str:
    return SPLITS[bisect_right((1 - VAL_SHARE - TEST_SHARE, 1 - TEST_SHARE), position + 1e-9)]


def _contiguous(clips: list[Clip]) -> list[Clip]:
    placed = []
    for clip in clips:
        starts = GROUP_STARTS[clip.label]
        start = starts[bisect_right(starts, int(Path(clip.audio).stem.rpartition("_")[2])) - 1]
        group = f"khan-{clip.label}-{start}"
        placed.append(replace(clip, group=group, split=_split_at(start / 500)))
    # Some clips are copies of others.
    first_split: dict[str, str] = {}
    return [c for c in placed if first_split.setdefault(content_hash(c.audio), c.split) == c.split]


def _random(clips: list[Clip], seed: int) -> list[Clip]:
    placed = []
    for label in LABELS:
        members = [clip for clip in clips if clip.label == label]
        random.Random(f"{seed} {label}").shuffle(members)
        for index, clip in enumerate(members):
            group = f"khan-{Path(clip.audio).stem}"
            placed.append(replace(clip, group=group, split=_split_at(index / len(members))))
    return placed


def build_khan(split: str = "contiguous", seed: int = 0) -> Manifest:
    """`split=random` is the paper's 700/200/100 by clip, which puts each snorer in every split."""
    if split not in ("contiguous", "random"):
        raise unknown_choice("data.split", split, ("contiguous", "random"))
    clips = corpus_clips(complete_corpora(["khan"])[0])
    if split == "random":
        return Manifest("khan(random)", tuple(_random(clips, seed)))
    return Manifest("khan", tuple(_contiguous(clips)))
