"""Find the clips that share sound, in time that grows with the data and in little memory."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snoreml.data.audit.landmarks import HOP_S, landmarks, similarity
from snoreml.data.cache import BUILD_RATE, load_clip
from snoreml.data.manifest import Clip
from snoreml.runtime.description import Floats

RECORD = np.dtype([("hash", "<i8"), ("clip", "<i4"), ("frame", "<i4")])
# Landmarks wait on disk, in files that are sorted one at a time.
PARTITIONS = 31
BUFFERED_RECORDS = 1 << 17
PIECE_S = 32
# These two bound the work for each landmark and each clip.
NEIGHBOURS, CHECKS_PER_CLIP = 3, 6
# One shared landmark is mostly chance.
MIN_VOTES = 2
COMPARED_S, MIN_COMPARED_S = 2.0, 0.25
MIN_SIMILARITY = 0.6


@dataclass(frozen=True)
class Match:
    one: int
    other: int
    similarity: float
    # Whether they share all of both clips, and not only a part.
    is_whole: bool


class SoundIndex:
    """Add every clip's audio in order, then ask for the matches."""

    def __init__(self, clips: Sequence[Clip], scratch_folder: Path) -> None:
        self._clips, self._folder = clips, scratch_folder
        self._buffer: list[np.ndarray] = []
        self._buffered = 0

    def add(self, index: int, audio: Floats) -> None:
        for first in range(0, len(audio), PIECE_S * BUILD_RATE):
            hashes, frames = landmarks(audio[first : first + PIECE_S * BUILD_RATE])
            records = np.empty(len(hashes), RECORD)
            records["hash"], records["clip"] = hashes, index
            records["frame"] = frames + round(first / BUILD_RATE / HOP_S)
            self._buffer.append(records)
            self._buffered += len(records)
            if self._buffered >= BUFFERED_RECORDS:
                self._flush()

    def _flush(self) -> None:
        records = np.concatenate([np.empty(0, RECORD), *self._buffer])
        self._buffer, self._buffered = [], 0
        partitions = records["hash"] % PARTITIONS
        for partition in range(PARTITIONS):
            with (self._folder / str(partition)).open("ab") as file:
                file.write(records[partitions == partition].tobytes())

    def _shared_landmarks(self) -> np.ndarray:
        """Rows of: a clip, a later clip, the shift between them in frames, the first's frame."""
        self._flush()
        rows = []
        for partition in range(PARTITIONS):
            records = np.fromfile(self._folder / str(partition), RECORD)
            records = records[np.argsort(records["hash"], kind="stable")]
            for step in range(1, NEIGHBOURS + 1):
                one, other = records[:-step], records[step:]
                is_shared = (one["hash"] == other["hash"]) & (one["clip"] != other["clip"])
                one, other = one[is_shared], other[is_shared]
                shift = other["frame"] - one["frame"]
                rows.append(np.column_stack([one["clip"], other["clip"], shift, one["frame"]]))
        return np.concatenate(rows)

    def _candidates(self) -> Iterator[list[int]]:
        """Those rows, one for each pair and shift, the best supported first."""
        rows = self._shared_landmarks()
        rows = rows[np.lexsort(rows.T[::-1])]
        starts = np.flatnonzero(np.diff(rows[:, :3], axis=0, prepend=-1).any(axis=1))
        votes = np.diff(starts, append=len(rows))
        order = np.argsort(-votes, kind="stable")[: np.count_nonzero(votes >= MIN_VOTES)]
        for middle in (starts + votes // 2)[order]:
            yield rows[middle].tolist()

    def _compare(self, one: int, other: int, shift: int, frame: int) -> Match:
        first, second = (load_clip(self._clips[index], BUILD_RATE) for index in (one, other))
        offset, count = round(shift * HOP_S * BUILD_RATE), round(COMPARED_S * BUILD_RATE)
        low, high = max(0, -offset), min(len(first), len(second) - offset)
        start = max(low, min(round(frame * HOP_S * BUILD_RATE) - count // 3, high - count))
        end = min(start + count, high)
        if end - start < MIN_COMPARED_S * BUILD_RATE:
            return Match(one, other, 0.0, False)
        alike = similarity(first[start:end], second[start + offset : end + offset])
        return Match(one, other, alike, high - low > 0.8 * max(len(first), len(second)))

    def matches(self) -> list[Match]:
        found: dict[tuple[int, int], Match] = {}
        checks: Counter[tuple[int, bool]] = Counter()
        for one, other, shift, frame in self._candidates():
            # Matches within a split must not use up the checks of those across splits.
            crosses = self._clips[one].split != self._clips[other].split
            spent = min(checks[one, crosses], checks[other, crosses])
            if (one, other) not in found and spent < CHECKS_PER_CLIP:
                checks.update([(one, crosses), (other, crosses)])
                match = self._compare(one, other, shift, frame)
                if match.similarity >= MIN_SIMILARITY:
                    found[one, other] = match
        return [found[pair] for pair in sorted(found)]
