"""What a report says of one recording, gathered while its audio streams past."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from snoreml.night.health import HealthCheck
from snoreml.runtime.audio.notes import DecodingNotes
from snoreml.runtime.description import Floats
from snoreml.runtime.events import Event
from snoreml.runtime.levels import LEVEL_STEP_S, SILENCE_DB, LevelMeter, decibels
from snoreml.runtime.recording import (
    EPISODE_MAX_GAP_S,
    EPISODE_MIN_SNORES,
    LEVEL_SLICES,
    TIMELINE_BINS,
    Part,
    Recording,
    Snore,
    typical_loudness_db,
)
from snoreml.runtime.spans import merged, within

__all__ = [
    "EPISODE_MAX_GAP_S",
    "EPISODE_MIN_SNORES",
    "LEVEL_STEP_S",
    "SILENCE_DB",
    "TIMELINE_BINS",
    "Collector",
    "Recording",
    "Snore",
    "by_file",
    "typical_loudness_db",
]


class Collector:
    """Keeps the sound levels and the signs of a bad recording, and no audio.

    Args:
        sample_rate: That of the audio, in Hz.
    """

    def __init__(self, sample_rate: int) -> None:
        self._meter, self._health = LevelMeter(sample_rate), HealthCheck(sample_rate)

    def push(self, audio: Floats) -> None:
        """Take the next block.

        Args:
            audio: Mono, of any length.
        """
        for steps, powers in self._meter.push(audio):
            self._health.push(steps, powers)

    def skip_to(self, time_s: float) -> None:
        """Pass over a gap between two files.

        Args:
            time_s: When the next one begins.
        """
        self._meter.skip_to(time_s)

    def finish(
        self, name: str, path: Path, events: Iterable[Event], notes: DecodingNotes | None = None
    ) -> Recording:
        """The findings.

        Args:
            name: What the report calls the recording.
            path: Its file, which is read only for clips.
            events: Its snores.
            notes: Its gaps and its own sample rate.
        """
        meter, notes = self._meter, notes or DecodingNotes()
        powers, room_db = meter.powers(), meter.room_db()
        snores = [
            Snore(e.start_s, e.end_s, e.score, max(0, meter.peak_db(e.start_s, e.end_s) - room_db))
            for e in events
        ]
        slices = np.array_split(powers, min(len(powers), LEVEL_SLICES))
        envelope_db = np.maximum(decibels(np.array([part.mean() for part in slices])) - room_db, 0)
        silences = list(meter.silences)
        if room_db == SILENCE_DB:
            silences = [(0.0, meter.duration_s)]
        elif silences and meter.duration_s - silences[-1][1] < meter.step_s:
            silences[-1] = silences[-1][0], meter.duration_s
        unheard = within(merged([*silences, *notes.gaps]), 0, meter.duration_s)
        recording = Recording(
            name, path, meter.duration_s, snores, envelope_db, gaps=notes.gaps, unheard=unheard
        )
        concerns = self._health.concerns(recording, decibels(powers), notes.sample_rate)
        return replace(recording, concerns=concerns, channel=notes.channel)


def _of_part(night: Recording, part: Part, snores: list[Snore], cut: bool) -> Recording:
    from_s, to_s = part.offset_s, part.offset_s + part.duration_s
    last_s = to_s if cut else np.inf
    return replace(
        night,
        name=part.name,
        path=part.path,
        duration_s=part.duration_s,
        snores=[
            replace(one, start_s=one.start_s - from_s, end_s=min(one.end_s, last_s) - from_s)
            for one in snores
        ],
        levels_db=night.levels_db[:0],
        periods=within(night.periods, from_s, to_s),
        gaps=within(night.gaps, from_s, to_s),
        unheard=within(night.unheard, from_s, to_s),
        start=night.start and night.start.after(from_s),
        parts=[],
    )


def by_file(night: Recording, cut: bool = False) -> list[Recording]:
    """Each file's share of a night, in its own times. A snore belongs to the file it starts in.

    Args:
        night: The findings of one or more files.
        cut: End a snore that runs over a join with its file.
    """
    if len(night.files) == 1:
        return [night]
    starts_s = [snore.start_s for snore in night.snores]
    edges = [*np.searchsorted(starts_s, [part.offset_s for part in night.parts]), len(starts_s)]
    return [
        _of_part(night, part, night.snores[edges[index] : edges[index + 1]], cut)
        for index, part in enumerate(night.parts)
    ]
