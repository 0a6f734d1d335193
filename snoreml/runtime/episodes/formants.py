"""Burg formants, and the 13 features of a region in Shin and Cho (2014)."""

import numpy as np
from numpy.typing import NDArray

from snoreml.runtime.episodes.prediction import TINY_POWER, Doubles, burg_predictor

# Fine enough for 11 points within 10 Hz of a formant.
STEP_HZ = 2
PEAK_MARGIN_HZ = 10
NAMES = (
    "first formant's frequency",
    "kurtosis of the spectrum",
    "skewness of the spectrum",
    "number of formants",
    "first formant's magnitude over the strongest",
    "magnitudes above 500 Hz",
    "strongest formant's frequency",
    "magnitudes above 500 Hz, a formant",
    "kurtosis within 10 Hz of the strongest formant",
    "magnitudes at 180–220 and 1000–1500 Hz, a formant",
    "magnitudes at 180–220 Hz, a formant",
    "magnitudes at 1000–1500 Hz, a formant",
    "magnitudes within 10 Hz of the strongest formant, a formant",
)


def burg_spectrum(region: Doubles, sample_rate: int, order: int) -> Doubles:
    """The all-pole magnitude spectrum, a point every STEP_HZ. White noise gives 1 at any level."""
    coefficients, error_share = burg_predictor(region, order)
    inverse = np.fft.rfft(np.concatenate([[1.0], -coefficients]), sample_rate // STEP_HZ)
    spectrum: Doubles = np.sqrt(error_share / (inverse.real**2 + inverse.imag**2 + TINY_POWER))
    return spectrum


def find_formants(spectrum: Doubles) -> NDArray[np.intp]:
    """The points where the spectrum's slope crosses zero downwards."""
    slope = np.diff(spectrum)
    return np.flatnonzero((slope[:-1] > 0) & (slope[1:] <= 0)) + 1


def _skewness_and_kurtosis(values: Doubles) -> tuple[float, float]:
    centred = values - values.mean()
    squares = centred * centred
    variance = squares.mean() + TINY_POWER
    return squares @ centred / len(values) / variance**1.5, (squares**2).mean() / variance**2


def describe(region: Doubles, sample_rate: int, order: int) -> Doubles:
    """The features in the paper's order; zeros for a region without formants, such as silence."""
    spectrum = burg_spectrum(region, sample_rate, order)
    formants = find_formants(spectrum)
    count = len(formants)
    if not count:
        return np.zeros(len(NAMES))
    frequency_hz, magnitude = formants * STEP_HZ, spectrum[formants]
    peak, margin = formants[magnitude.argmax()], PEAK_MARGIN_HZ // STEP_HZ
    peak_hz = peak * STEP_HZ

    def total(low_hz: float, high_hz: float) -> float:
        return float(magnitude[(low_hz < frequency_hz) & (frequency_hz < high_hz)].sum())

    skewness, kurtosis = _skewness_and_kurtosis(spectrum)
    _, peak_kurtosis = _skewness_and_kurtosis(spectrum[max(0, peak - margin) : peak + margin + 1])
    above, low, middle = total(500, np.inf), total(180, 220), total(1000, 1500)
    return np.array(
        [
            frequency_hz[0],
            kurtosis,
            skewness,
            count,
            magnitude[0] / magnitude.max(),
            above,
            peak_hz,
            above / count,
            peak_kurtosis,
            (low + middle) / count,
            low / count,
            middle / count,
            total(peak_hz - PEAK_MARGIN_HZ, peak_hz + PEAK_MARGIN_HZ) / count,
        ]
    )
