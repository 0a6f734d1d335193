"""Find short sounds that rise out of a room's floor, if only in a few frequency bands."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal
from scipy.ndimage import uniform_filter1d

from snoreml.runtime.description import Floats

FRAME_S, SMOOTHING_FRAMES = 0.032, 9
LOW_HZ, HIGH_HZ, BANDS = 80.0, 5000.0, 20
# A faint snore clears the floor only in its own bands, so this many of the highest count.
COUNTED_BANDS = 5
# The floor is measured anew for each stretch of this length, as a low quantile of each band.
FLOOR_S, FLOOR_QUANTILE = 30.0, 0.2
# A gate or an encoder may leave no floor at all. Nothing further below the mean is of interest.
MAX_FLOOR_DEPTH = 1e-3
LEAST_PROMINENCE_DB = 3.0
# A burst ends halfway down to the floor in decibels, or this far below its peak.
MAX_BURST_DEPTH_DB = 10.0
# A burst's shape takes in this much on either side of its middle, and so the pauses around it.
SHAPE_REACH_S = 1.8


def _band_powers(audio: Floats, sample_rate: int) -> NDArray[np.float64]:
    """[frames, BANDS], on a mel scale."""
    size = round(FRAME_S * sample_rate)
    frames = audio[: len(audio) - len(audio) % size].reshape(-1, size)
    power = np.abs(fft.rfft(frames * np.hanning(size).astype(np.float32))) ** 2
    edges_hz = np.geomspace(700 + LOW_HZ, 700 + min(HIGH_HZ, sample_rate / 2), BANDS + 1) - 700
    firsts = np.round(edges_hz * FRAME_S).astype(int)
    return np.add.reduceat(power, firsts, axis=1)[:, :-1].astype(np.float64)


def levels_over_floor_db(audio: Floats, sample_rate: int) -> NDArray[np.float64]:
    """Each band's level over its own floor, [frames, BANDS]."""
    powers = _band_powers(audio, sample_rate)
    if not len(powers):
        return powers
    smooth = uniform_filter1d(powers, SMOOTHING_FRAMES, axis=0).clip(0)
    for part in np.array_split(smooth, max(1, round(len(smooth) * FRAME_S / FLOOR_S))):
        part += MAX_FLOOR_DEPTH * part.mean() + 1e-20
        part /= np.quantile(part, FLOOR_QUANTILE, axis=0)
    return np.asarray(10 * np.log10(smooth))


def prominence_of(levels_db: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.sort(levels_db, axis=1)[:, -COUNTED_BANDS:].mean(1))


def _peaks(curve: NDArray[np.float64]) -> Iterator[tuple[int, int, float]]:
    """The first frame, the one after the last, and the prominence. They do not overlap."""
    peaks, found = signal.find_peaks(curve, prominence=LEAST_PROMINENCE_DB, wlen=8 / FRAME_S)
    is_taken = np.zeros(len(curve), bool)
    for rise_db, peak in sorted(zip(found["prominences"], peaks, strict=True), reverse=True):
        if not is_taken[peak]:
            is_outside = is_taken | (curve < curve[peak] - min(rise_db / 2, MAX_BURST_DEPTH_DB))
            edges = np.flatnonzero(np.r_[True, is_outside, True]) - 1
            first, last = edges[edges < peak][-1] + 1, edges[edges > peak][0]
            is_taken[first:last] = True
            yield first, last, rise_db


def _shapes(levels_db: NDArray[np.float64], middles: NDArray[np.intp]) -> NDArray[np.float64]:
    reach = round(SHAPE_REACH_S / FRAME_S)
    frames = (middles[:, None] + np.arange(-reach, reach)).clip(0, len(levels_db) - 1)
    patches = levels_db[frames] - levels_db[frames].mean(1, keepdims=True)
    rows = patches.reshape(len(middles), 2 * reach * BANDS)
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


@dataclass(frozen=True)
class Bursts:
    """A recording's bursts, in time order."""

    spans_s: NDArray[np.float64]  # [bursts, 2]
    prominences_db: NDArray[np.float64]  # [bursts]
    # Each burst's patch of levels as a unit vector, so that a product of two is their correlation.
    shapes: NDArray[np.float64]
    levels_db: NDArray[np.float64]  # [frames, BANDS]

    @classmethod
    def of(cls, audio: Floats, sample_rate: int) -> "Bursts":
        levels_db = levels_over_floor_db(audio, sample_rate)
        rows = np.reshape(sorted(_peaks(prominence_of(levels_db))), (-1, 3))
        shapes = _shapes(levels_db, rows[:, :2].mean(1).astype(int))
        return cls(rows[:, :2] * FRAME_S, rows[:, 2], shapes, levels_db)

    def __len__(self) -> int:
        return len(self.spans_s)


def find_bursts(audio: Floats, sample_rate: int) -> list[tuple[float, float, float]]:
    """(start_s, end_s, prominence_db) of each burst."""
    bursts = Bursts.of(audio, sample_rate)
    return [(a, b, db) for a, b, db in np.c_[bursts.spans_s, bursts.prominences_db].tolist()]
