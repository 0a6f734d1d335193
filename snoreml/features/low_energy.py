"""Phan's low energy ratio: the share of a frame's energy that lies below a cut-off."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from snoreml.runtime.description import Floats

# Gives silence a ratio of 0. It is far below the energy of a frame of 16-bit rounding noise.
TINY_ENERGY = 1e-15
BLOCK_FRAMES = 4096


def low_band(frame_samples: int, sample_rate: int, cutoffs_hz: list[float]) -> NDArray[np.bool_]:
    """Which of a frame's bins lie below each cut-off: [bins, cut-offs]"""
    return np.fft.rfftfreq(frame_samples, 1 / sample_rate)[:, None] < np.array(cutoffs_hz)


def low_energy_ratios(audio: Floats, frame_samples: int, low: NDArray[np.bool_]) -> Floats:
    """[frames, cut-offs], for Hamming frames that overlap by half."""
    frames = sliding_window_view(audio, frame_samples)[:: frame_samples // 2]
    taper = np.hamming(frame_samples)
    ratios = np.empty((len(frames), low.shape[1]), np.float32)
    for start in range(0, len(frames), BLOCK_FRAMES):
        block = slice(start, start + BLOCK_FRAMES)
        spectrum = np.fft.rfft(frames[block] * taper)
        energy = spectrum.real**2 + spectrum.imag**2
        ratios[block] = energy @ low / (energy.sum(1, keepdims=True) + TINY_ENERGY)
    return ratios
