"""A level is a sound's loudest half second over the room's floor, both measured above 100 Hz."""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from snoreml.runtime.description import Floats

# Rumble below this carries power that neither an ear nor a phone takes in.
LOW_CUT_HZ = 100
STEP_S, STEPS_IN_HALF_SECOND = 0.02, 25
SILENT_POWER = 1e-14


@cache
def _low_cut(sample_rate: int) -> NDArray[np.float64]:
    return np.asarray(signal.butter(4, LOW_CUT_HZ, "highpass", fs=sample_rate, output="sos"))


def step_powers(audio: Floats, sample_rate: int) -> NDArray[np.float64]:
    """The power above 100 Hz of each STEP_S."""
    size = round(STEP_S * sample_rate)
    padded = np.pad(audio, (0, -len(audio) % size)).astype(np.float64)
    # Without the offset, the filter's decay in digital silence reaches slow denormal numbers.
    padded[::2] += 1e-20
    steps = signal.sosfilt(_low_cut(sample_rate), padded).reshape(-1, size)
    return np.asarray(np.einsum("ij,ij->i", steps, steps) / size)


def half_second_powers(audio: Floats, sample_rate: int) -> NDArray[np.float64]:
    """The power above 100 Hz of the half second that starts at each STEP_S."""
    mean = np.full(STEPS_IN_HALF_SECOND, 1 / STEPS_IN_HALF_SECOND)
    return np.convolve(step_powers(audio, sample_rate), mean, "valid")


def loudest_power(audio: Floats, sample_rate: int) -> float:
    return max(float(half_second_powers(audio, sample_rate).max()), SILENT_POWER)


def mean_power(audio: Floats, sample_rate: int) -> float:
    return max(float(step_powers(audio, sample_rate).mean()), SILENT_POWER)
