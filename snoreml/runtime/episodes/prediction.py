"""Linear prediction: x[n] ≈ a[0] x[n-1] + … + a[order-1] x[n-order]."""

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

# Keeps divisions finite on silence. It is far below the power of any recording.
TINY_POWER = 1e-30
# An error this far below the signal is rounding, which further coefficients would only model.
EXACT_FIT = 1e-12


def autocorrelation_predictor(signal: Doubles, order: int) -> Doubles:
    """The coefficients `a` by the autocorrelation method; zeros for silence."""
    padded = np.concatenate([signal, np.zeros(order)])
    correlation = np.correlate(padded, signal, "valid")
    lags = np.arange(order)
    toeplitz = correlation[np.abs(lags[:, None] - lags)]
    toeplitz[lags, lags] += EXACT_FIT * correlation[0] + TINY_POWER
    return np.linalg.solve(toeplitz, correlation[1:]).astype(np.float64)


def burg_predictor(signal: Doubles, order: int) -> tuple[Doubles, float]:
    """The coefficients `a` by Burg's method, and the share of the power that they leave."""
    coefficients, error_share = np.zeros(order), 1.0
    forward, backward = signal[1:], signal[:-1]
    for step in range(order):
        energy = forward @ forward + backward @ backward
        if energy < TINY_POWER or error_share < EXACT_FIT:
            break
        reflection = 2 * (forward @ backward) / energy
        coefficients[:step] -= reflection * coefficients[:step][::-1]
        coefficients[step] = reflection
        error_share *= max(1 - float(reflection) ** 2, EXACT_FIT)
        forward, backward = (
            forward[1:] - reflection * backward[1:],
            backward[:-1] - reflection * forward[:-1],
        )
    return coefficients, error_share
