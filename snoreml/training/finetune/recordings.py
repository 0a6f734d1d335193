"""Uncut, unlabelled recordings as segments: an earlier part to learn from, a later to judge."""

import heapq
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from snoreml.common.errors import DataWarning, UserError
from snoreml.common.wording import count_text
from snoreml.runtime.audio.io import find_audio, stream_audio
from snoreml.runtime.description import Floats, Scorer
from snoreml.training.finetune.bursts import Bursts
from snoreml.training.finetune.snores import FEWEST_SNORES, LEAST_SNORE_SHARE, find_snores_in
from snoreml.training.samplers.segments import Segment

CHUNK_S = 30.0
# Of a long recording, this many chunks that score highest are kept, and as many drawn by chance.
KEPT_CHUNKS = 6
SHORTEST_S = 15.0
LATER_SHARE = 0.3
# Chunks of snoring rank by this quantile of their scores, which one loud knock does not lift.
SNORING_QUANTILE = 0.9


@dataclass(frozen=True)
class UserSegments:
    earlier: tuple[Segment, ...] = ()
    later: tuple[Segment, ...] = ()

    def __add__(self, other: "UserSegments") -> "UserSegments":
        return UserSegments(self.earlier + other.earlier, self.later + other.later)


def joined_chunks(paths: Sequence[Path], sample_rate: int, chunk_s: float) -> Iterator[Floats]:
    """The files end to end, since a folder of short clips is one recording cut up."""
    size, pending = round(chunk_s * sample_rate), np.empty(0, np.float32)
    for file in (file for path in paths for file in find_audio(path)):
        for block in stream_audio(file, sample_rate):
            pending = np.concatenate([pending, block])
            while len(pending) >= size:
                yield pending[:size].copy()
                pending = pending[size:]
    if len(pending):
        yield pending


def _named(paths: Sequence[Path]) -> str:
    return ", ".join(map(str, paths))


def _digest(paths: Sequence[Path], scorer: Scorer, quantile: float = 1.0) -> Floats:
    """A few minutes at most, in time order. A false alarm is kept however rare it is."""
    description, rng = scorer.description, np.random.default_rng(0)
    heaps: tuple[list[tuple[float, int, Floats]], ...] = ([], [])
    chunks = joined_chunks(paths, description.sample_rate, CHUNK_S)
    for index, chunk in enumerate(tqdm(chunks, "Listening", leave=False, disable=None)):
        score = float(np.quantile(scorer.score(description.padded(chunk)), quantile))
        for heap, merit in zip(heaps, (score, rng.random()), strict=True):
            heapq.heappush(heap, (merit, index, chunk))
            if len(heap) > KEPT_CHUNKS:
                heapq.heappop(heap)
    kept = {index: chunk for heap in heaps for _, index, chunk in heap}
    audio = np.concatenate([np.empty(0, np.float32), *(kept[index] for index in sorted(kept))])
    if (length_s := len(audio) / description.sample_rate) < SHORTEST_S:
        raise UserError(
            f"{_named(paths)}: too little audio, {length_s:.1f} s. "
            f"Give at least {SHORTEST_S:.0f} s; a minute or more is better."
        )
    return audio


def _part(segment: Segment, start_s: float, end_s: float, sample_rate: int) -> Segment:
    def inside(spans: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
        return tuple((a - start_s, b - start_s) for a, b in sorted(spans) if start_s <= a < end_s)

    audio = segment.audio[round(start_s * sample_rate) : round(end_s * sample_rate)]
    events = None if segment.events is None else inside(segment.events)
    return Segment(
        audio, segment.is_snore, segment.group, events=events, unsure=inside(segment.unsure)
    )


def _divided(segment: Segment, cut_s: float, sample_rate: int) -> UserSegments:
    end_s = len(segment.audio) / sample_rate
    return UserSegments(
        (_part(segment, 0, cut_s, sample_rate),), (_part(segment, cut_s, end_s, sample_rate),)
    )


def snoring_segments(
    paths: Sequence[Path], scorer: Scorer, room: Bursts | None = None
) -> UserSegments:
    """The recordings of `snore=`, with model-labelled snores.

    Args:
        paths: Files and folders.
        scorer: The base model.
        room: From `bursts_of`. Bursts like these are not taken for snores.
    """
    audio = _digest(paths, scorer, SNORING_QUANTILE)
    found = find_snores_in(audio, scorer, room)
    is_chance = len(found.snores) < LEAST_SNORE_SHARE * (len(found.snores) + len(found.unsure))
    snores = () if is_chance else found.snores
    if len(snores) < FEWEST_SNORES:
        raise UserError(
            f"{_named(paths)}: found {count_text(len(snores), 'snore') if snores else 'no snore'} "
            f"in it, and fine-tuning needs {FEWEST_SNORES}. No sound in it stands out from the "
            "room once a breath. Give a recording of snoring as snore=. If it is one, add other= "
            "or run `snoreml detect corrections=true` on it and mark the snores yourself."
        )
    segment = Segment(audio, True, "user", events=snores, unsure=found.unsure)
    first_later = len(snores) - max(1, round(LATER_SHARE * len(snores)))
    cut_s = (snores[first_later - 1][1] + snores[first_later][0]) / 2
    return _divided(segment, cut_s, scorer.description.sample_rate)


def room_segments(paths: Sequence[Path], scorer: Scorer) -> UserSegments:
    """The recordings of `other=`."""
    audio, sample_rate = _digest(paths, scorer), scorer.description.sample_rate
    if not audio.any():
        message = f"{_named(paths)}: only digital silence. Check the microphone."
        warnings.warn(message, DataWarning, stacklevel=1)
    cut_s = (1 - LATER_SHARE) * len(audio) / sample_rate
    return _divided(Segment(audio, False, "user"), cut_s, sample_rate)


def bursts_of(room: UserSegments, sample_rate: int) -> Bursts:
    """The bursts of what `room_segments` returned."""
    return Bursts.of(np.concatenate([one.audio for one in room.earlier + room.later]), sample_rate)
