"""A simulated sleeper, as a microphone hears and a motion sensor feels them.

It follows Flanagan's premise: nobody snores while turning or coughing. So that motion does not
give the answer away, sleepers also twitch while they snore, and the house makes noises of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from snoreml.common.clock import Doubles
from snoreml.data.acoustics import convolved, gain
from snoreml.data.synthetic import sounds
from snoreml.data.synthetic.household import household
from snoreml.runtime.description import Floats

SAMPLE_RATE = 16_000
RADAR_HZ, ACCELEROMETER_HZ = 64, 25
# What may happen in place of a breath, and how often.
INTERRUPTIONS = {"turning": 0.07, "cough": 0.05, "noise": 0.04}
TWITCH_CHANCE = 0.03
# Movements in multiples of the chest's while breathing.
MOVEMENT = {"turning": (12, 40), "cough": (8, 25), "twitch": (2, 6)}


@dataclass(frozen=True)
class Happening:
    kind: str
    start_s: float
    end_s: float


def _creak(rng: Generator, duration_s: float) -> Floats:
    """A bed frame sticks and slips, which buzzes much as a snore does."""
    count = round(duration_s * SAMPLE_RATE)
    slips_hz = rng.uniform(30, 160) * np.exp(0.2 * sounds.wander(rng, count, 5))
    frame = tuple((hz, hz / 6) for hz in rng.uniform(120, 1800, 3))
    buzz = sounds.filtered(sounds.pulses(rng, slips_hz, SAMPLE_RATE, 0.3), SAMPLE_RATE, frame)
    return sounds.peak_normalised(buzz * np.hanning(count))


def _sound(kind: str, sleeper: sounds.Sleeper, rng: Generator) -> Floats:
    if kind == "turning":
        sound = gain(-8) * sounds.rustle(rng, SAMPLE_RATE, rng.uniform(2, 4))
        creak = gain(rng.uniform(-12, 0)) * _creak(rng, rng.uniform(0.6, 1.5))
        sounds.add_at(sound, creak, rng.uniform(0, 0.5), SAMPLE_RATE)
        return sound
    if kind == "noise":
        source = str(rng.choice(["traffic", "knocks", "speech"]))
        sound = household(source, rng, SAMPLE_RATE, rng.uniform(2, 4))
        return sound * np.hanning(len(sound)).astype(np.float32)
    make = {"snore": sounds.snore, "breath": sounds.breath, "cough": sounds.cough}[kind]
    return gain(-16 if kind == "breath" else 0) * make(sleeper, rng, SAMPLE_RATE)


def _sounds(
    sleeper: sounds.Sleeper, rng: Generator, duration_s: float
) -> Iterator[tuple[Happening, Floats]]:
    """Bouts of snoring and of quiet breathing in turn, with interruptions."""
    kinds, chances = [*INTERRUPTIONS, ""], [*INTERRUPTIONS.values()]
    start_s, bout_end_s, is_snoring = 1.0, 0.0, False
    while True:
        if start_s > bout_end_s:
            bout_end_s, is_snoring = start_s + rng.uniform(20, 45), not is_snoring
        kind = str(rng.choice(kinds, p=[*chances, 1 - sum(chances)]))
        kind = kind or ("snore" if is_snoring else "breath")
        sound = gain(rng.uniform(-8, 0)) * _sound(kind, sleeper, rng)
        end_s = start_s + len(sound) / SAMPLE_RATE
        if end_s > duration_s:
            return
        yield Happening(kind, start_s, end_s), sound
        start_s = max(start_s + sleeper.breath_period_s * rng.uniform(0.92, 1.08), end_s + 1)


def simulate_audio(rng: Generator, duration_s: float) -> tuple[Floats, list[Happening]]:
    sleeper = sounds.random_sleeper(rng)
    room = sounds.room_response(rng, SAMPLE_RATE)
    noise = gain(rng.uniform(-44, -32)) * sounds.room_noise(rng, SAMPLE_RATE, 30)
    audio = np.resize(noise, round(duration_s * SAMPLE_RATE))
    happenings = []
    for happening, sound in _sounds(sleeper, rng, duration_s):
        heard = convolved(np.pad(sound, (0, len(room))), room)
        sounds.add_at(audio, heard, happening.start_s, SAMPLE_RATE)
        happenings.append(happening)
    return gain(rng.uniform(-18, -3)) * sounds.peak_normalised(audio), happenings


def _body(rng: Generator, times_s: Doubles, happenings: list[Happening]) -> Doubles:
    """The chest rises as each breath is drawn, and larger movements come on top."""
    breaths_s = [h.start_s for h in happenings if h.kind in ("snore", "breath")] or [0.0]
    knots_s = [times_s[0] - 4, *breaths_s, times_s[-1] + 4]
    body = -np.cos(2 * np.pi * np.interp(times_s, knots_s, np.arange(len(knots_s))))
    twitches = [Happening("twitch", s, s + 0.6) for s in breaths_s if rng.random() < TWITCH_CHANCE]
    for happening in (*happenings, *twitches):
        if happening.kind in MOVEMENT:
            first, after = np.searchsorted(
                times_s, [happening.start_s - 0.2, happening.end_s + 0.2]
            )
            length_s = happening.end_s - happening.start_s
            shaking = sounds.wander(rng, after - first, round(8 * length_s) + 4)
            size = rng.uniform(*MOVEMENT[happening.kind])
            body[first:after] += size * shaking * np.hanning(after - first)
    return np.asarray(body)


def simulate_radar(rng: Generator, times_s: Doubles, happenings: list[Happening]) -> Doubles:
    """[samples, 1] from a 12-bit converter."""
    signal = _body(rng, times_s, happenings) + 0.15 * rng.standard_normal(len(times_s))
    return np.clip(np.round(2048 + rng.uniform(15, 50) * signal), 0, 4095)[:, None]


def simulate_accelerometer(
    rng: Generator, times_s: Doubles, happenings: list[Happening]
) -> Doubles:
    """[samples, 3] in g, from the chest: gravity moves between the axes at each turn."""
    roll = np.full(len(times_s), rng.uniform(-1.5, 1.5))
    for turn in (happening for happening in happenings if happening.kind == "turning"):
        progress = np.clip((times_s - turn.start_s) / (turn.end_s - turn.start_s), 0, 1)
        roll += progress * (rng.uniform(-1.5, 1.5) - roll[-1])
    gravity = np.column_stack([np.sin(roll), np.zeros(len(roll)), np.cos(roll)])
    moved = _body(rng, times_s, happenings)[:, None] * rng.uniform(0.003, 0.01, 3)
    return np.asarray(gravity + moved + 0.001 * rng.standard_normal(gravity.shape))
