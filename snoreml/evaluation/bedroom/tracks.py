"""Lay sounds out in time: as breaths, once, as a busy room, or as a steady floor."""

from collections.abc import Callable, Sequence

import numpy as np
import soxr
from numpy.random import Generator

from snoreml.data.acoustics import gain
from snoreml.data.synthetic.sounds import add_at
from snoreml.data.weak_labels import Span
from snoreml.evaluation.bedroom.levels import loudest_power
from snoreml.evaluation.bedroom.sources import EDGE_S
from snoreml.runtime.description import Floats

BREATH_PERIOD_S = (3.0, 5.5)
MIN_PAUSE_S = 1.0
# These differ from breath to breath, so that nothing repeats exactly.
PERIOD_JITTER, MAX_SPEED_CHANGE, MAX_DROP_DB, SILENT_BREATH_SHARE = 0.1, 0.07, 4.0, 0.05

MAX_EXCERPT_S, MAX_BUSY_DROP_DB, FADE_S = 15.0, 6.0, 0.02
FLOOR_CROSSFADE_S = 0.25


def _varied(sound: Floats, rng: Generator, sample_rate: int) -> Floats:
    speed = 1 + rng.uniform(-MAX_SPEED_CHANGE, MAX_SPEED_CHANGE)
    changed: Floats = soxr.resample(sound, sample_rate * speed, sample_rate, "LQ")
    return changed * gain(-rng.uniform(0, MAX_DROP_DB))


def _place(track: Floats, sound: Floats, start_s: float, sample_rate: int) -> Span:
    add_at(track, sound, start_s, sample_rate)
    end_s = min(start_s + len(sound) / sample_rate - EDGE_S, len(track) / sample_rate)
    return start_s + EDGE_S, end_s


def as_breaths(
    sounds: Sequence[Floats], rng: Generator, sample_rate: int, duration_s: float
) -> tuple[Floats, list[Span]]:
    """One of the sounds a breath, and when each is heard."""
    track, spans = np.zeros(round(duration_s * sample_rate), np.float32), list[Span]()
    period_s = rng.uniform(*BREATH_PERIOD_S)
    start_s = rng.uniform(0, min(period_s, duration_s / 4))
    unheard: list[int] = []
    while True:
        unheard = unheard or rng.permutation(len(sounds)).tolist()
        sound = _varied(sounds[unheard.pop()], rng, sample_rate)
        length_s = len(sound) / sample_rate
        if spans and start_s + length_s > duration_s:
            return track, spans
        if not spans or rng.random() > SILENT_BREATH_SHARE:
            spans.append(_place(track, sound, start_s, sample_rate))
        start_s += max(period_s * rng.normal(1, PERIOD_JITTER), length_s + MIN_PAUSE_S)


def once(
    sounds: Sequence[Floats], rng: Generator, sample_rate: int, duration_s: float
) -> tuple[Floats, list[Span]]:
    """One of the sounds, anywhere."""
    track = np.zeros(round(duration_s * sample_rate), np.float32)
    sound = _varied(sounds[int(rng.integers(len(sounds)))], rng, sample_rate)
    start_s = rng.uniform(0, max(0, duration_s - len(sound) / sample_rate - MIN_PAUSE_S))
    return track, [_place(track, sound, start_s, sample_rate)]


def _excerpt(audio: Floats, count: int, rng: Generator) -> Floats:
    first = rng.integers(max(1, len(audio) - count + 1))
    excerpt = np.array(audio[first : first + count])
    excerpt -= excerpt.mean()
    return excerpt


def in_turn(
    draw: Callable[[], Floats],
    rng: Generator,
    sample_rate: int,
    duration_s: float,
    max_gap_s: float,
) -> Floats:
    """Drawn recordings one after another, at about one level."""
    track = np.zeros(round(duration_s * sample_rate), np.float32)
    start_s = rng.uniform(0, min(max_gap_s, duration_s / 4))
    while start_s < duration_s:
        sound = _excerpt(draw(), round(MAX_EXCERPT_S * sample_rate), rng)
        fade = np.linspace(0, 1, min(round(FADE_S * sample_rate), len(sound)), dtype=np.float32)
        sound[: len(fade)] *= fade
        sound[-len(fade) :] *= fade[::-1]
        scale = gain(-rng.uniform(0, MAX_BUSY_DROP_DB)) / loudest_power(sound, sample_rate) ** 0.5
        add_at(track, sound * np.float32(scale), start_s, sample_rate)
        start_s += len(sound) / sample_rate + rng.uniform(0.1, 1) * max_gap_s
    return track


def as_floor(steady: Floats, rng: Generator, sample_rate: int, duration_s: float) -> Floats:
    """A steady sound at any length. Its pieces differ in length, so that it has no rhythm."""
    count, overlap = round(duration_s * sample_rate), round(FLOOR_CROSSFADE_S * sample_rate)
    rise = np.sqrt(np.linspace(0, 1, overlap, dtype=np.float32))
    floor, first = np.zeros(overlap + count + len(steady), np.float32), 0
    while first < overlap + count:
        piece = _excerpt(steady, round(len(steady) * rng.uniform(0.4, 0.9)), rng)
        piece[:overlap] *= rise
        piece[-overlap:] *= rise[::-1]
        floor[first : first + len(piece)] += piece
        first += len(piece) - overlap
    return floor[overlap : overlap + count]
