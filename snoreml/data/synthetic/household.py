"""Generated household sounds, several of them low and periodic, as snores are."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from snoreml.common.errors import unknown_choice
from snoreml.data.synthetic.sounds import add_at, filtered, peak_normalised, pulses, rustle, wander
from snoreml.runtime.description import Floats


def _scattered(
    rng: Generator, time_s: np.ndarray, rate: int, make: Callable[[], np.ndarray], max_gap_s: float
) -> np.ndarray:
    audio = np.zeros(len(time_s), np.float32)
    start_s = rng.uniform(0, min(max_gap_s, time_s[-1] / 2))
    while start_s < time_s[-1]:
        sound = peak_normalised(make())
        add_at(audio, rng.uniform(0.4, 1) * sound, start_s, rate)
        start_s += len(sound) / rate + rng.uniform(0.1, 1) * max_gap_s
    return audio


def _fan(rng: Generator, time_s: np.ndarray, rate: int) -> np.ndarray:
    air = filtered(rng.standard_normal(len(time_s)), rate, high_hz=rng.uniform(200, 2500))
    return air * (1 + rng.uniform(0, 0.3) * np.sin(2 * np.pi * rng.uniform(8, 60) * time_s))


def _hum(rng: Generator, time_s: np.ndarray, rate: int) -> np.ndarray:
    mains = pulses(rng, np.full(len(time_s), rng.choice([50, 60, 100, 120])), rate, 0.02)
    return filtered(mains, rate, high_hz=rng.uniform(80, 500))


def _traffic(rng: Generator, time_s: np.ndarray, rate: int) -> np.ndarray:
    firing_hz = rng.uniform(25, 90) * np.exp(0.12 * wander(rng, len(time_s), 4))
    engine = filtered(pulses(rng, firing_hz, rate, 0.1), rate, high_hz=rng.uniform(80, 300))
    tyres = filtered(rng.standard_normal(len(time_s)), rate, ((900, 900),))
    distance = (time_s - rng.uniform(0.2, 0.8) * time_s[-1]) / rng.uniform(1.5, 4)
    return (engine + rng.uniform(0.2, 1) * tyres) / (1 + distance**2)


def _rain(rng: Generator, time_s: np.ndarray, rate: int) -> np.ndarray:
    drops = rng.standard_normal(len(time_s)) ** 3
    return filtered(drops, rate, low_hz=rng.uniform(300, 1500))


def _clock(rng: Generator, time_s: np.ndarray, rate: int) -> np.ndarray:
    ticks = pulses(rng, np.full(len(time_s), rng.choice([1, 2, 4])), rate, 0.1)
    return filtered(ticks, rate, tuple((hz, 70.0) for hz in rng.uniform(900, 3800, 3)))


def _alarm(rng: Generator, time_s: np.ndarray, rate: int) -> np.ndarray:
    is_on = time_s * rng.uniform(1, 5) % 1 < 0.5
    return np.tanh(2 * np.sin(2 * np.pi * rng.uniform(600, 2400) * time_s)) * is_on


def _knocks(rng: Generator, time_s: np.ndarray, rate: int) -> np.ndarray:
    modes = tuple((hz, hz / 8) for hz in rng.uniform(70, 700, 4))
    strike = np.exp(-np.arange(rate // 4) / (0.006 * rate))

    def knock() -> np.ndarray:
        return filtered(strike * rng.standard_normal(len(strike)), rate, modes)

    return _scattered(rng, time_s, rate, knock, 1.2)


def _speech(rng: Generator, time_s: np.ndarray, rate: int) -> np.ndarray:
    pitch_hz = rng.uniform(90, 240)

    def syllable() -> np.ndarray:
        count = round(rng.uniform(0.1, 0.32) * rate)
        folds = pulses(rng, pitch_hz * np.exp(0.12 * wander(rng, count, 3)), rate, 0.03)
        vowel = tuple((hz, 90.0) for hz in rng.uniform((280, 850, 2300), (800, 2200, 3100)))
        return filtered(folds, rate, vowel, high_hz=700) * np.hanning(count) ** 0.5

    return _scattered(rng, time_s, rate, syllable, 0.2)


def _music(rng: Generator, time_s: np.ndarray, rate: int) -> np.ndarray:
    note_s = time_s[: round(rng.uniform(0.25, 0.9) * rate)]
    key_hz = rng.uniform(80, 330)

    def note() -> np.ndarray:
        phase = 2 * np.pi * key_hz * 2 ** (rng.choice([0, 2, 4, 7, 9, 12]) / 12) * note_s
        return np.sum([np.sin(n * phase) * np.exp(-4 * n * note_s) / n for n in range(1, 6)], 0)

    return _scattered(rng, time_s, rate, note, 0.03)


def _bedclothes(rng: Generator, time_s: np.ndarray, rate: int) -> np.ndarray:
    return _scattered(rng, time_s, rate, lambda: rustle(rng, rate, rng.uniform(0.8, 2.5)), 2.5)


SOUNDS = {
    make.__name__.lstrip("_"): make
    for make in (_fan, _hum, _traffic, _rain, _clock, _alarm, _knocks, _speech, _music, _bedclothes)
}


def household(kind: str, rng: Generator, sample_rate: int, duration_s: float) -> Floats:
    if kind not in SOUNDS:
        raise unknown_choice("household sound", kind, SOUNDS)
    time_s = np.arange(round(duration_s * sample_rate)) / sample_rate
    return peak_normalised(SOUNDS[kind](rng, time_s, sample_rate))
