"""Model-made labels for each moment of a take, from its whole-clip label.

A window's target is that of the moment at its centre, so that scores fall between two snores.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from snoreml.runtime.description import Floats

MOMENT_S = 0.128
BREATH_S = 3.0
# A moment this near a snore is neither snore nor pause.
DOUBT_S = 0.52


class Role(IntEnum):
    SNORE = 0
    PAUSE = 1
    OTHER = 2
    UNKNOWN = 3


@dataclass(frozen=True)
class Moments:
    role: NDArray[np.int64]
    # How often to draw each moment, among those of its take and role.
    prior: Floats
    target: Floats


def moment_centres_s(duration_s: float) -> Floats:
    count = max(1, int(duration_s / MOMENT_S))
    return ((np.arange(count) + 0.5) * MOMENT_S).astype(np.float32)


def prominence_db(mel_power: Floats, frame_hop_s: float, centres_s: Floats) -> Floats:
    """How far each moment stands above the take's own background, band by band."""
    smooth = uniform_filter1d(mel_power, max(1, round(2 * MOMENT_S / frame_hop_s)), axis=0)
    smooth = smooth.clip(0)[(centres_s / frame_hop_s).astype(int).clip(0, len(smooth) - 1)]
    background = np.quantile(smooth, 0.1, axis=0) + 3e-4 * smooth.mean() + 1e-20
    return np.asarray(10 * np.log10((smooth / background).mean(1) + 0.1), np.float32)


def _near(mask: NDArray[np.bool_], reach_s: float) -> NDArray[np.bool_]:
    return np.asarray(maximum_filter1d(mask, 2 * round(reach_s / MOMENT_S) + 1))


def loud_moments(prominence: Floats) -> NDArray[np.bool_]:
    peak = maximum_filter1d(prominence, round(BREATH_S / MOMENT_S))
    return np.asarray(prominence > np.maximum(np.maximum(peak - 10, 0.55 * peak), 0.4 * peak.max()))


def other_moments(prominence: Floats) -> Moments:
    prior = np.where(prominence > -9, 0.3, 0.01) + loud_moments(prominence)
    role = np.full(len(prominence), Role.OTHER)
    return Moments(role, prior.astype(np.float32), np.zeros_like(prominence))


def _inside(centres_s: Floats, spans: Sequence[tuple[float, float]]) -> NDArray[np.bool_]:
    mask = np.zeros(len(centres_s), bool)
    for start_s, end_s in spans:
        mask |= (centres_s >= start_s) & (centres_s <= end_s)
    return mask


def timed_moments(
    centres_s: Floats, events: Sequence[tuple[float, float]], unsure: Sequence[tuple[float, float]]
) -> Moments:
    snore = _inside(centres_s, events)
    pause = ~_near(snore | _inside(centres_s, unsure), DOUBT_S)
    return _snoring(snore, pause, np.ones_like(centres_s), 1.0)


def snoring_moments(prominence: Floats, belief: Floats | None) -> Moments:
    """The loud moments are snores; with a teacher's `belief`, only those that it favours."""
    loud = loud_moments(prominence)
    pause = ~_near(loud, DOUBT_S)
    if belief is None or not loud.any():
        return _snoring(loud, pause, np.ones_like(prominence), 1.0)
    best = belief[loud].max()
    favoured = loud & (belief >= min(0.3, 0.4 * best))
    # A clip in which the teacher hears no snore may be mislabelled.
    target = float(np.interp(best, [0, 0.3], [0.6, 1]))
    return _snoring(favoured, pause, np.sqrt(belief + 0.02), target)


def _snoring(
    snore: NDArray[np.bool_], pause: NDArray[np.bool_], prior: Floats, target: float
) -> Moments:
    role = np.select([snore, pause], [Role.SNORE, Role.PAUSE], Role.UNKNOWN)
    return Moments(role, np.where(snore, prior, np.float32(1)), (snore * target).astype(np.float32))
