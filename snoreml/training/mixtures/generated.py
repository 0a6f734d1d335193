"""Generated takes: sounds that no corpus is needed for."""

from collections.abc import Iterator

import numpy as np
import soxr

from snoreml.data import demo
from snoreml.data.cache import BUILD_RATE
from snoreml.training.mixtures.takes import Take, steady_noise

STEADY_S = 3


def steady_takes(count: int, sample_rate: int, seed: int, weight: float = 0.5) -> Iterator[Take]:
    rng = np.random.default_rng(seed)
    for index in range(count):
        audio = steady_noise(rng, STEADY_S * sample_rate, sample_rate)
        yield Take(audio, False, f"generated-steady-{index}", weight, generated=True)


def bedroom_takes(
    sleepers: int, sample_rate: int, seed: int, weight: float = 0.3
) -> Iterator[Take]:
    """Simulated sleepers' snores, breaths and coughs, and their households."""
    for index in range(sleepers):
        for _, audio, events in demo.bedroom_sounds(index, seed):
            audio = soxr.resample(audio.astype(np.float32), BUILD_RATE, sample_rate)
            group = f"generated-sleeper-{index}"
            yield Take(audio, bool(events), group, weight, tuple(events) or None, generated=True)
