"""Generated segments: sounds that no corpus is needed for."""

from collections.abc import Iterator

import numpy as np
import soxr

from snoreml.data.builders import demo
from snoreml.data.cache import BUILD_RATE
from snoreml.data.synthetic.sounds import peak_normalised
from snoreml.training.samplers.segments import Segment, steady_noise

STEADY_S = 3
PERIOD_POINTS = 1 << 14


def steady_segments(
    count: int, sample_rate: int, seed: int, weight: float = 0.5
) -> Iterator[Segment]:
    rng = np.random.default_rng(seed)
    for index in range(count):
        audio = steady_noise(rng, STEADY_S * sample_rate, sample_rate)
        yield Segment(audio, False, f"generated-steady-{index}", weight, generated=True)


def _buzz(rng: np.random.Generator, sample_count: int, sample_rate: int) -> np.ndarray:
    """One period of any shape, repeated at about a snore's rate of flutter."""
    harmonics = np.arange(1, int(np.exp(rng.uniform(0.7, 5.5))) + 1, rng.choice([1, 1, 2]))
    angles = rng.choice([0, np.pi / 2]) + rng.choice([0, 0, 2 * np.pi]) * rng.random(len(harmonics))
    spectrum = np.zeros(PERIOD_POINTS // 2 + 1, complex)
    spectrum[harmonics] = np.exp(1j * angles) / harmonics ** rng.uniform(0, 1.5)
    pitch_hz = rng.choice([50, 60, *np.exp(rng.uniform(np.log(15), np.log(160), 3))])
    points = np.arange(sample_count) * pitch_hz / sample_rate * PERIOD_POINTS
    return np.fft.irfft(spectrum)[points.astype(int) % PERIOD_POINTS]


def harsh_segments(
    count: int, sample_rate: int, seed: int, weight: float = 0.25
) -> Iterator[Segment]:
    """Buzz, rumble and hiss: at times clipped, a few 16-bit steps loud, or switched on or off."""
    rng, size = np.random.default_rng([seed, 1]), STEADY_S * sample_rate
    for index in range(count):
        if (kind := rng.random()) < 0.55:
            sound = _buzz(rng, size, sample_rate)
        elif kind < 0.8:
            hz, low_hz = np.fft.rfftfreq(size, 1 / sample_rate), np.exp(rng.uniform(2.5, 6))
            band = (hz >= low_hz) & (hz <= low_hz * rng.uniform(2, 12))
            sound = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * band, size)
        else:
            sound = steady_noise(rng, size, sample_rate)
        sound = peak_normalised(sound)
        if rng.random() < 0.25:
            sound = (sound * rng.uniform(1.2, 6)).clip(-1, 1)
        if rng.random() < 0.4:
            steps = np.exp(rng.uniform(0, 5.5))
            sound = np.round(sound * steps) / steps
        if rng.random() < 0.3:
            sound[: rng.integers(size // 5, size // 2)] = 0
        audio = np.array(0.1 * sound[:: rng.choice([1, -1])], np.float32)
        yield Segment(audio, False, f"generated-harsh-{index}", weight, generated=True)


def bedroom_segments(
    sleepers: int, sample_rate: int, seed: int, weight: float = 0.3
) -> Iterator[Segment]:
    """Simulated sleepers' snores, breaths and coughs, and their households."""
    for index in range(sleepers):
        for _, audio, events in demo.bedroom_sounds(index, seed):
            audio = soxr.resample(audio.astype(np.float32), BUILD_RATE, sample_rate)
            group = f"generated-sleeper-{index}"
            yield Segment(audio, bool(events), group, weight, tuple(events) or None, generated=True)
