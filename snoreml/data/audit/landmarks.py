"""Recognise a stretch of sound after re-encoding, resampling or a change of gain."""

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from snoreml.data.cache import BUILD_RATE
from snoreml.runtime.description import Floats

# The telephone band survives every codec.
RATE, LOW_HZ, HIGH_HZ = 8000, 100, 3400
FRAME, HOP = 512, 128
HOP_S = HOP / RATE
PEAK_FRAMES, PEAK_BINS = 3, 5
# A peak is kept if it is among the strongest few within a third of a second.
RIVAL_FRAMES, RIVAL_PEAKS, MAX_STRONGER = 20, 56, 12
MAX_STEP_FRAMES = 63
# Each landmark joins a peak with two of the next ones.
PARTNERS = ((1, 2), (1, 3), (2, 3), (1, 4), (2, 4), (3, 4))
SILENT_MAGNITUDE = 1e-3
WHITENING_BINS = 64


def _neighbourhood_max(values: np.ndarray, reach: int) -> np.ndarray:
    """Along the first axis."""
    result = values.copy()
    for shift in range(1, reach + 1):
        np.maximum(result[shift:], values[:-shift], out=result[shift:])
        np.maximum(result[:-shift], values[shift:], out=result[:-shift])
    return result


def _peaks(audio: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The frames and bins of the spectrogram's strongest peaks, in order of time."""
    narrow = np.pad(soxr.resample(audio, BUILD_RATE, RATE, "LQ"), FRAME // 2)
    windowed = sliding_window_view(narrow, FRAME)[::HOP] * np.hanning(FRAME).astype(np.float32)
    bins = np.arange(LOW_HZ * FRAME // RATE, HIGH_HZ * FRAME // RATE)
    # Tilted, or the bass would take every place and all landmarks look alike.
    magnitude = np.abs(fft.rfft(windowed)[:, bins[0] : bins[-1] + 1])
    magnitude *= np.sqrt(bins / bins[0], dtype=np.float32)
    nearby = _neighbourhood_max(magnitude, PEAK_FRAMES)
    nearby = _neighbourhood_max(np.ascontiguousarray(nearby.T), PEAK_BINS).T
    frames, columns = np.nonzero((magnitude == nearby) & (magnitude > SILENT_MAGNITUDE))
    if not len(frames):
        return frames, columns
    strength = magnitude[frames, columns]

    def around(values: np.ndarray) -> np.ndarray:
        return sliding_window_view(np.pad(values, RIVAL_PEAKS), 2 * RIVAL_PEAKS + 1)

    times = frames.astype(np.int32)
    is_near = np.abs(around(times) - times[:, None]) <= RIVAL_FRAMES
    is_kept = (is_near & (around(strength) > strength[:, None])).sum(axis=1) < MAX_STRONGER
    return frames[is_kept], columns[is_kept]


def landmarks(audio: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Distinct hashes, and the frame (of HOP_S) at which each first occurs.

    A hash holds three peaks' frequencies and spacing. That is too much to match by chance, so
    the number of matches grows with the number of copies and not with the square of the data.
    """
    frames, columns = _peaks(audio)
    hashes, starts = [], []
    for near, far in PARTNERS:
        first = np.arange(max(0, len(frames) - far))
        first = first[frames[first + far] - frames[first] <= MAX_STEP_FRAMES]
        code = np.zeros(len(first), np.int64)
        # Halved, since a copy's peaks may fall a frame or a bin away.
        for step in (0, near, far):
            code = code << 7 | columns[first + step] // 2
            code = code << 5 | (frames[first + step] - frames[first] + 1) // 2 % 32
        hashes.append(code)
        starts.append(frames[first])
    distinct, index = np.unique(np.concatenate(hashes), return_index=True)
    return distinct, np.concatenate(starts)[index]


def similarity(one: Floats, other: Floats) -> float:
    """The waveforms' correlation at their best small shift, from 0 to 1, in the telephone band.

    Whitened, so that two different hums or thumps are not alike; and blind to a constant turn of
    phase, which speech codecs add.
    """
    size = fft.next_fast_len(len(one) + BUILD_RATE // 8, real=True)
    low, high = LOW_HZ * size // BUILD_RATE, HIGH_HZ * size // BUILD_RATE
    spectra = [fft.rfft(audio - audio.mean(), size)[low:high] for audio in (one, other)]
    kernel = np.hanning(WHITENING_BINS)
    for spectrum in spectra:
        power = np.convolve(np.abs(spectrum) ** 2, kernel, "same")
        # Bands far below the rest hold only a codec's noise.
        spectrum /= np.sqrt(power + 0.01 * power.mean() + 1e-20)
        spectrum /= np.linalg.norm(spectrum) + 1e-20
    correlation = fft.ifft(spectra[0] * spectra[1].conj(), size, norm="forward")
    return float(np.abs(correlation).max())
