"""What a report says of one recording, gathered while its audio streams past."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snoreml.runtime.description import Floats
from snoreml.runtime.events import Event

LEVEL_STEP_S = 0.25
SILENCE_DB = -100.0
TIMELINE_BINS = 96
EPISODE_MAX_GAP_S = 30.0
EPISODE_MIN_SNORES = 3


@dataclass(frozen=True, slots=True)
class Snore:
    start_s: float
    end_s: float
    score: float
    above_room_db: float


@dataclass(frozen=True)
class Recording:
    name: str
    path: Path
    duration_s: float
    snores: list[Snore]
    # The mean sound level over the room's, in equal slices of the recording.
    levels_db: Floats

    @property
    def snoring_s(self) -> float:
        return sum(snore.end_s - snore.start_s for snore in self.snores)

    @property
    def share(self) -> float:
        return self.snoring_s / self.duration_s if self.duration_s else 0.0

    @property
    def snores_per_hour(self) -> float:
        return 3600 * len(self.snores) / self.duration_s if self.duration_s else 0.0

    @property
    def episodes(self) -> list[list[Snore]]:
        runs: list[list[Snore]] = []
        for snore in self.snores:
            if not runs or snore.start_s - runs[-1][-1].end_s > EPISODE_MAX_GAP_S:
                runs.append([])
            runs[-1].append(snore)
        return [run for run in runs if len(run) >= EPISODE_MIN_SNORES]


def typical_loudness_db(snores: Iterable[Snore]) -> float:
    return float(np.median([snore.above_room_db for snore in snores]))


def _decibels(power: Floats) -> Floats:
    return 10 * np.log10(np.maximum(power, 10 ** (SILENCE_DB / 10)))


class Collector:
    """Keeps four sound levels a second (half a megabyte a night), and no audio."""

    def __init__(self, sample_rate: int) -> None:
        self._sample_rate = sample_rate
        self._step = max(1, round(LEVEL_STEP_S * sample_rate))
        self._powers = array("f")
        self._rest: Floats = np.empty(0, np.float32)

    def push(self, audio: Floats) -> None:
        """Take the next block, of any length."""
        missing = -len(self._rest) % self._step
        self._rest = np.concatenate([self._rest, audio[:missing]])
        if len(audio) < missing:
            return
        whole = len(audio) - (len(audio) - missing) % self._step
        for part in (self._rest, audio[missing:whole]):
            steps = part.reshape(-1, self._step)
            # Less the mean, because some microphones add a constant offset.
            power = np.einsum("ij,ij->i", steps, steps) / self._step - steps.mean(axis=1) ** 2
            self._powers.extend(power.tolist())
        self._rest = audio[whole:].copy()

    def finish(self, name: str, path: Path, events: Iterable[Event]) -> Recording:
        """`name` is what the report calls the recording; `path` is read only for clips."""
        duration_s = (len(self._powers) * self._step + len(self._rest)) / self._sample_rate
        powers = np.array(self._powers, np.float32)
        if len(self._rest) or not len(powers):
            powers = np.append(powers, np.float32(self._rest.var() if len(self._rest) else 0))
        levels_db = _decibels(powers)
        # Digital silence is padding or a muted microphone, not the room.
        audible = levels_db[levels_db > SILENCE_DB + 1]
        room_db = float(np.percentile(audible, 10)) if len(audible) else SILENCE_DB
        steps_per_s = self._sample_rate / self._step

        def measured(event: Event) -> Snore:
            first = min(int(event.start_s * steps_per_s), len(levels_db) - 1)
            peak_db = float(levels_db[first : int(event.end_s * steps_per_s) + 1].max())
            return Snore(event.start_s, event.end_s, event.score, max(0.0, peak_db - room_db))

        slices = np.array_split(powers, min(len(powers), 3 * TIMELINE_BINS))
        envelope_db = _decibels(np.array([part.mean() for part in slices])) - room_db
        snores = [measured(event) for event in events]
        return Recording(name, path, duration_s, snores, np.maximum(envelope_db, 0))
