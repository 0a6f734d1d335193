"""Flanagan's two bio-motion features, on a steady grid, from samples at any rate."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from snoreml.common.clock import Doubles
from snoreml.runtime.description import MOTION_RATE_HZ, Floats

WINDOW_S = 0.12
THRESHOLD_PERCENTILE = 99
# Long enough to span several breaths and a turn in bed.
BASELINE_S = 21
# A sample stands for the time to the next, unless that is this many usual steps away.
GAP_STEPS = 1.5


def _centre(times_s: Doubles, axes: Doubles) -> Doubles:
    """Subtract a running median: gravity moves between the axes whenever the sleeper turns."""
    _, firsts, counts = np.unique(np.floor(times_s), return_index=True, return_counts=True)
    means = np.add.reduceat(axes, firsts) / counts[:, None]
    padded = np.pad(means, ((BASELINE_S // 2,) * 2, (0, 0)), mode="symmetric")
    baseline = np.median(sliding_window_view(padded, BASELINE_S, axis=0), axis=-1)
    return axes - np.repeat(baseline, counts, axis=0)


def _window_maxima(starts_s: Doubles, ends_s: Doubles, size: Doubles, step_count: int) -> Doubles:
    middles_s = np.arange(step_count) / MOTION_RATE_HZ
    first = np.searchsorted(ends_s, middles_s - WINDOW_S / 2, "right")
    after = np.searchsorted(starts_s, middles_s + WINDOW_S / 2, "right")
    maxima = np.maximum.reduceat(np.append(size, 0), np.column_stack([first, after]).ravel())[::2]
    return np.where(after > first, maxima, np.nan)


def motion_features(
    times_s: Doubles, axes: Doubles, duration_s: float, *, centred: bool = False
) -> Floats:
    """Rising times in the audio and [samples, axes] -> the `motion` of `Scorer.score`.

    The maximum is in multiples of the recording's median magnitude, so that a sensor's unit and
    gain do not matter.
    """
    step_count = math.ceil(duration_s * MOTION_RATE_HZ)
    steps_s = np.diff(times_s)
    usual_step_s = float(np.median(steps_s)) if len(steps_s) else 0.0
    is_followed = np.append(steps_s <= GAP_STEPS * usual_step_s, False)
    ends_s = np.where(is_followed, np.roll(times_s, -1), times_s + usual_step_s)
    kept = np.isfinite(axes).all(axis=1) & (ends_s > 0) & (times_s < duration_s)
    if not kept.any():
        return np.full((step_count, 2), np.nan, np.float32)
    times_s, ends_s, axes = times_s[kept], ends_s[kept], axes[kept]
    axes = axes / (np.abs(axes).max() or 1)
    size = np.linalg.norm(axes if centred else _centre(times_s, axes), axis=1)
    size[size < 1e-12] = 0  # what centring leaves of a constant
    maxima = _window_maxima(times_s, ends_s, size, step_count)
    moving = (maxima >= np.percentile(size, THRESHOLD_PERCENTILE)) & (maxima > 0)
    usual_size = np.median(size[size > 0]) if size.any() else 1
    features = np.column_stack([maxima / usual_size, np.where(np.isnan(maxima), np.nan, moving)])
    return features.astype(np.float32)
