"""Khan's set alone: consecutive seconds of a few dozen recordings, with no source ids."""

import random
from dataclasses import replace
from pathlib import Path

from snoreml.common.errors import unknown_choice
from snoreml.data.builders.public import corpus_clips
from snoreml.data.fetch.corpora import complete_corpora
from snoreml.data.manifest import Clip, Manifest
from snoreml.runtime.description import LABELS

# The first clip number of each run, and its split. The other sounds come in ten categories of 50.
# The snores' runs each look like one snorer (model-labelled, from their spectra), but for 112-420
# and 454-499, where the audit finds the same recordings again under added noise.
RUNS = {
    "other": {
        **dict.fromkeys(range(0, 350, 50), "train"),
        **{350: "val", 400: "val", 450: "test"},
    },
    "snore": {0: "test", 18: "val", 62: "val", 112: "train", 421: "test", 454: "train"},
}
PAPER_SHARES = {"train": 7, "val": 2, "test": 1}


def _contiguous(clips: list[Clip]) -> list[Clip]:
    placed = []
    for clip in clips:
        number = int(Path(clip.audio).stem.rpartition("_")[2])
        start = max(first for first in RUNS[clip.label] if first <= number)
        split = RUNS[clip.label][start]
        run = "reused" if clip.is_snore and split == "train" else start
        placed.append(replace(clip, group=f"khan-{clip.label}-{run}", split=split))
    return placed


def _random(clips: list[Clip], seed: int) -> list[Clip]:
    tenths = [split for split, share in PAPER_SHARES.items() for _ in range(share)]
    placed = []
    for label in LABELS:
        members = [clip for clip in clips if clip.label == label]
        random.Random(f"{seed} {label}").shuffle(members)
        for index, clip in enumerate(members):
            split = tenths[index * len(tenths) // len(members)]
            placed.append(replace(clip, group=f"khan-{Path(clip.audio).stem}", split=split))
    return placed


def build_khan(split: str = "contiguous", seed: int = 0) -> Manifest:
    """`split=random` is the paper's 700/200/100 by clip, which puts each snorer in every split."""
    if split not in ("contiguous", "random"):
        raise unknown_choice("data.split", split, ("contiguous", "random"))
    clips = corpus_clips(complete_corpora(["khan"])[0])
    if split == "random":
        return Manifest("khan(random)", tuple(_random(clips, seed)))
    return Manifest("khan", tuple(_contiguous(clips)))
