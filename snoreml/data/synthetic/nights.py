"""Compose long nights from a dataset's clips, with the exact time of every snore."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from snoreml.common.checks import check_number, checked_range
from snoreml.common.errors import UserError
from snoreml.common.files import write_text
from snoreml.data.acoustics import gain, rms
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.mixing import MAX_SNR_DB, SILENT_RMS, background_clips
from snoreml.data.synthetic.sounds import add_at
from snoreml.data.weak_labels import Span, active_spans, frame_power, snore_spans
from snoreml.runtime.audio.io import write_wav_blocks
from snoreml.runtime.description import Floats

MIN_HOURS, MAX_HOURS = 0.01, 24
BLOCK_S = 60
MAX_SOUND_S = 10.0
MIN_SNORE_S, MAX_SNORE_S = 0.3, 3.0
EDGE_S, CROSSFADE_S = 0.01, 0.25
# The loudest snores lie here, and the steady background the ratio below.
SNORE_LEVEL_DB = -28.0
EPISODE_S = 300.0
CANDIDATES, STEADY_BACKGROUNDS = 60, 4


@dataclass(frozen=True)
class _Sound:
    clip: Clip
    first: int
    count: int
    rms: float


@dataclass(frozen=True)
class _Placed:
    start: int
    sound: _Sound
    level_db: float
    fade: int


@dataclass(frozen=True)
class Night:
    sample_rate: int
    sample_count: int
    # Where each snore was put, in seconds.
    events: tuple[Span, ...]
    _placed: tuple[_Placed, ...]

    @property
    def sources(self) -> list[Clip]:
        return list(dict.fromkeys(placed.sound.clip for placed in self._placed))

    def _render(self, placed: _Placed) -> Floats:
        sound = placed.sound
        audio = load_clip(sound.clip, self.sample_rate)[sound.first : sound.first + sound.count]
        audio = (audio - audio.mean()) * (gain(placed.level_db) / np.float32(sound.rms))
        ramp = np.sqrt(np.linspace(0, 1, placed.fade, dtype=np.float32))
        audio[: placed.fade] *= ramp
        audio[len(audio) - placed.fade :] *= ramp[::-1]
        return audio

    def blocks(self) -> Iterator[Floats]:
        """The audio a minute at a time."""
        rate, starts = self.sample_rate, [placed.start for placed in self._placed]
        for first in range(0, self.sample_count, BLOCK_S * rate):
            block = np.zeros(min(BLOCK_S * rate, self.sample_count - first), np.float32)
            earliest = bisect_left(starts, first - MAX_SOUND_S * rate)
            for placed in self._placed[earliest : bisect_left(starts, first + len(block))]:
                add_at(block, self._render(placed), (placed.start - first) / rate, rate)
            yield np.clip(block, -1, 1)

    def write(self, path: Path) -> None:
        """A WAV file, and beside it an Audacity label track of the snores."""
        write_wav_blocks(path, self.blocks(), self.sample_rate)
        labels = "".join(f"{start_s:.6f}\t{end_s:.6f}\tsnore\n" for start_s, end_s in self.events)
        write_text(path.with_suffix(".txt"), labels)


def _cut(clip: Clip, audio: Floats, spans: Sequence[Span], rate: int) -> Iterator[_Sound]:
    for start_s, end_s in spans:
        first = round(start_s * rate)
        part = audio[first : round(min(end_s, start_s + MAX_SOUND_S) * rate)]
        if len(part) > 4 * EDGE_S * rate and (level := rms(part)) > SILENT_RMS:
            yield _Sound(clip, first, len(part), level)


def _some(clips: list[Clip], rng: Generator) -> list[Clip]:
    return [clips[index] for index in rng.permutation(len(clips))[:CANDIDATES]]


def _snorers(clips: list[Clip], rate: int, rng: Generator) -> list[list[_Sound]]:
    by_group: dict[str, list[_Sound]] = defaultdict(list)
    for clip in _some([clip for clip in clips if clip.is_snore], rng):
        audio = load_clip(clip, rate)
        spans = snore_spans(clip, audio, rate)
        single = [span for span in spans if MIN_SNORE_S <= span[1] - span[0] <= MAX_SNORE_S]
        by_group[clip.group] += _cut(clip, audio, single, rate)
    return [sounds for sounds in by_group.values() if sounds]


def _backgrounds_and_noises(clips: list[Clip], rate: int) -> tuple[list[_Sound], list[_Sound]]:
    """The steadiest clips, and the loud parts of all."""
    unevenness: dict[_Sound, float] = {}
    noises: list[_Sound] = []
    for clip in clips:
        audio = load_clip(clip, rate)[: round(MAX_SOUND_S * rate)]
        noises += _cut(clip, audio, active_spans(audio, rate), rate)
        for sound in _cut(clip, audio, [(0, MAX_SOUND_S)], rate):
            quiet, loud = np.percentile(frame_power(audio, rate), (5, 99))
            unevenness[sound] = loud / (quiet + 1e-12) / sound.count
    return sorted(unevenness, key=unevenness.__getitem__)[:STEADY_BACKGROUNDS], noises


def _background(
    sounds: list[_Sound], count: int, level_db: float, rate: int, rng: Generator
) -> Iterator[_Placed]:
    sound = sounds[rng.integers(len(sounds))]
    fade = min(round(CROSSFADE_S * rate), sound.count // 4)
    for start in range(-fade, count, sound.count - fade):
        yield _Placed(start, sound, level_db, fade)


def _episodes(duration_s: float, snoring_share: float, rng: Generator) -> Iterator[Span]:
    """One episode at a random place in each of several equal stretches."""
    count = max(1, round(duration_s * snoring_share / EPISODE_S))
    stretch_s = duration_s / count
    for index in range(count):
        length_s = stretch_s * snoring_share
        length_s += rng.uniform(-0.5, 0.5) * min(length_s, stretch_s - length_s)
        start_s = index * stretch_s + rng.uniform(0, stretch_s - length_s)
        yield start_s, start_s + length_s


def compose_night(
    manifest: Manifest,
    split: str = "test",
    *,
    hours: float = 8.0,
    sample_rate: int = 16_000,
    snr_db: float | Sequence[float] = (5.0, 25.0),
    snoring_share: float = 0.3,
    noises_per_hour: float = 60.0,
    seed: int = 0,
) -> Night:
    """Episodes of one snorer each, and scattered other sounds, over a steady background.

    Everything comes from the one split. An episode's ratio, drawn from `snr_db`, is that of
    each snore to the background; the other sounds get their levels the same way.
    """
    check_number("hours", hours, MIN_HOURS, MAX_HOURS)
    check_number("snoring_share", snoring_share, 0, 1)
    check_number("noises_per_hour", noises_per_hour, 0, 3600)
    check_number("seed", seed, 0, whole=True)
    low_db, high_db = checked_range("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
    rate, rng = sample_rate, np.random.default_rng([seed, *split.encode()])
    count, edge = round(hours * 3600 * rate), round(EDGE_S * rate)
    floor_db = SNORE_LEVEL_DB - max(high_db, 0)
    others = _some(background_clips(manifest, split, None), rng)
    backgrounds, noises = _backgrounds_and_noises(others, rate)
    snorers = _snorers(manifest.split(split), rate, rng)
    if not (backgrounds and noises and snorers):
        raise UserError(
            f"{manifest.name}: its {split} split lacks audible snores of {MIN_SNORE_S} to "
            f"{MAX_SNORE_S} s, or audible other sounds. Add some."
        )
    placed = list(_background(backgrounds, count, floor_db, rate, rng))
    for start in rng.integers(count, size=round(noises_per_hour * hours)).tolist():
        noise = noises[rng.integers(len(noises))]
        placed.append(_Placed(start, noise, floor_db + rng.uniform(low_db, high_db), edge))
    events = []
    for start_s, end_s in _episodes(count / rate, snoring_share, rng):
        snores = snorers[rng.integers(len(snorers))]
        level_db, period_s = floor_db + rng.uniform(low_db, high_db), rng.uniform(3.6, 5.4)
        start = round(start_s * rate)
        while start + (snore := snores[rng.integers(len(snores))]).count <= end_s * rate:
            placed.append(_Placed(start, snore, level_db, edge))
            events.append((start / rate, (start + snore.count) / rate))
            start += round(period_s * rng.uniform(0.92, 1.08) * rate)
    return Night(rate, count, tuple(events), tuple(sorted(placed, key=lambda p: p.start)))
