"""Generated recordings, as a user would give them."""

from pathlib import Path

import numpy as np

from snoreml.data.synthetic import sounds
from snoreml.evaluation.bedroom.levels import loudest_power, mean_power
from snoreml.runtime.audio.io import write_wav
from tests.audio_files import RATE, hiss


def buzzing(seed, seconds):
    """A machine that the model takes for a snorer: one generated snore, over and over."""
    rng = np.random.default_rng(3)
    buzz = sounds.snore(sounds.random_sleeper(rng), rng, RATE, 1.0)
    audio = hiss(seed, seconds, 0.002)
    for start_s in np.arange(1, seconds - 2, 4):
        sounds.add_at(audio, 0.3 * buzz, start_s + np.random.default_rng(seed).random(), RATE)
    return audio


def saved(name, audio):
    write_wav(Path(name), audio, RATE)
    return name


def faint_snoring(seed, seconds, level_db=0):
    """One sleeper in hiss, and the times of the snores."""
    sleeper, rng = sounds.random_sleeper(np.random.default_rng(1)), np.random.default_rng(seed)
    floor, spans = hiss(seed, seconds, 0.002), []
    snores = np.zeros_like(floor)
    for start_s in np.arange(1, seconds - 3, 4.2) + rng.uniform(0, 0.6):
        snore = sounds.snore(sleeper, rng, RATE) * rng.uniform(0.7, 1)
        sounds.add_at(snores, snore, start_s, RATE)
        spans.append((start_s, start_s + len(snore) / RATE))
    power = 10 ** (level_db / 10) * mean_power(floor, RATE) / loudest_power(snores, RATE)
    return floor + snores * np.float32(power**0.5), spans
