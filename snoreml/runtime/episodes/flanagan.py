"""The 13 features of an episode in Flanagan, Arvaneh and Zaffaroni."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from snoreml.runtime.episodes.prediction import TINY_POWER, Doubles, autocorrelation_predictor

# At 8 kHz the last band stops at the Nyquist frequency.
BAND_EDGES_HZ = np.arange(150, 4151, 500)
NAMES = (
    *(f"energy share, {low_hz}–{low_hz + 500} Hz" for low_hz in BAND_EDGES_HZ[:-1]),
    "duration",
    "greatest zero-crossing rate",
    "energy",
    "first LPC coefficient",
    "mean spectral centroid",
)


def describe(
    episode: Doubles, sample_rate: int, frame_samples: int, frame_hop_samples: int, order: int
) -> Doubles:
    """The features in the paper's order, of an episode with a mean of zero."""
    frames = sliding_window_view(episode, frame_samples)[::frame_hop_samples]
    magnitude = np.abs(np.fft.rfft(frames * np.hamming(frame_samples)))
    frequency_hz = np.arange(magnitude.shape[1]) * sample_rate / frame_samples
    bands = np.digitize(frequency_hz, BAND_EDGES_HZ)[:, None] == np.arange(1, len(BAND_EDGES_HZ))
    power = magnitude**2
    shares = power @ bands / (power.sum(1, keepdims=True) + TINY_POWER)
    centroid_hz = magnitude @ frequency_hz / (magnitude.sum(1) + TINY_POWER)
    crossings = np.count_nonzero(np.diff(frames < 0), axis=1)
    return np.array(
        [
            *shares.mean(0),
            len(episode) / sample_rate,
            crossings.max() / frame_samples,
            episode @ episode,
            autocorrelation_predictor(episode, order)[0],
            centroid_hz.mean(),
        ]
    )
