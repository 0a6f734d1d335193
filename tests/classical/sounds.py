"""Signals with known properties, and classical detectors fitted on them."""

import numpy as np
import scipy.signal

from tests.detectors import untrained

RATE = 8000


def resonant(formants_hz, seconds=1.0, seed=0, bandwidth_hz=30):
    """Noise through a resonator at each frequency, with a standard deviation of 0.1."""
    poles = np.exp((2j * np.array(formants_hz) - bandwidth_hz) * np.pi / RATE)
    noise = np.random.default_rng(seed).normal(size=round(seconds * RATE))
    sound = scipy.signal.lfilter([1], np.poly([*poles, *poles.conj()]).real, noise)
    return 0.1 * sound / sound.std()


def snore(seconds=1.0, seed=0):
    return resonant([190 + seed % 20, 1100], seconds, seed)


def hiss(seconds=1.0, seed=0):
    return resonant([2400 + 10 * (seed % 20), 3400], seconds, seed, 200)


def room(seconds, *sounds, ambient=1e-3):
    """A recording with each (start_s, sound) over white noise."""
    audio = np.random.default_rng(99).normal(0, ambient, round(seconds * RATE))
    for start_s, sound in sounds:
        audio[round(start_s * RATE) :][: len(sound)] += sound
    return audio.astype(np.float32)


SNORES_S = [3, 6.5, 10, 13.2]
NIGHT = room(22, *((s, snore(1.2, 30 + i)) for i, s in enumerate(SNORES_S)), (17, hiss(seed=40)))


def fitted(model, *overrides):
    """Snores against hisses, which come with movement."""
    detector = untrained(model, *overrides)
    if model == "ler":
        return detector
    sounds = [make(seed=seed) for make in (snore, hiss) for seed in range(20)]
    audio = room(40, *enumerate(sounds))
    is_snore = np.arange(40) < 20
    motion = np.repeat(~is_snore, 50)[:, None] * np.float32([5, 1])
    motion[:50] = np.nan
    spans = (np.arange(40)[:, None] + [0, 1]) * RATE
    rows = detector.table.episode_rows(audio, spans, motion)
    detector.fit(rows, is_snore, detector.chosen_columns or [0, 6])
    return detector
