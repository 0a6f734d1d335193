"""A label for each frame of a segment, from the snore spans of `data.weak_labels`.

A window's target is that of the frame at its centre, so that scores fall between two snores.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from snoreml.data.weak_labels import Span
from snoreml.runtime.description import Floats

FRAME_S = 0.128
BREATH_S = 3.0
# A frame this near a snore is neither snore nor pause.
DOUBT_S = 0.52
# How often the soft parts of a snoring clip's sounds are drawn, against the loud ones.
SOFT_SNORE_WEIGHT = 0.03

Flags = NDArray[np.bool_]


class Role(IntEnum):
    SNORE = 0
    PAUSE = 1
    OTHER = 2
    UNKNOWN = 3


@dataclass(frozen=True)
class FrameLabels:
    role: NDArray[np.int64]
    # How often to draw each frame, among those of its segment and role.
    prior: Floats
    target: Floats


def frame_centres_s(duration_s: float) -> Floats:
    """The middle of each frame.

    Args:
        duration_s: The segment's length.
    """
    count = max(1, int(duration_s / FRAME_S))
    return ((np.arange(count) + 0.5) * FRAME_S).astype(np.float32)


def prominence_db(mel_power: Floats, frame_hop_s: float, centres_s: Floats) -> Floats:
    """How far each frame stands above the segment's own background, band by band.

    Args:
        mel_power: The segment's spectrogram, [columns, bands].
        frame_hop_s: From one of its columns to the next.
        centres_s: The frames' times.
    """
    smooth = uniform_filter1d(mel_power, max(1, round(2 * FRAME_S / frame_hop_s)), axis=0)
    smooth = smooth.clip(0)[(centres_s / frame_hop_s).astype(int).clip(0, len(smooth) - 1)]
    background = np.quantile(smooth, 0.1, axis=0) + 3e-4 * smooth.mean() + 1e-20
    return np.asarray(10 * np.log10((smooth / background).mean(1) + 0.1), np.float32)


def _near(mask: Flags, reach_s: float) -> Flags:
    return np.asarray(maximum_filter1d(mask, 2 * round(reach_s / FRAME_S) + 1))


def loud_frames(prominence: Floats) -> Flags:
    """The frames near the peak of their breath.

    Args:
        prominence: From `prominence_db`.
    """
    peak = maximum_filter1d(prominence, round(BREATH_S / FRAME_S))
    return np.asarray(prominence > np.maximum(np.maximum(peak - 10, 0.55 * peak), 0.4 * peak.max()))


def is_inside(centres_s: NDArray[np.floating], spans: Sequence[Span]) -> Flags:
    """Which frames lie in a span.

    Args:
        centres_s: The frames' times.
        spans: Starts and ends, in seconds.
    """
    mask = np.zeros(len(centres_s), bool)
    for start_s, end_s in spans:
        mask |= (centres_s >= start_s) & (centres_s <= end_s)
    return mask


def other_labels(prominence: Floats) -> FrameLabels:
    """For a segment without snores. Its loud frames are drawn most, and digital silence least.

    Args:
        prominence: From `prominence_db`.
    """
    prior = np.where(prominence > -9, 0.3, 0.01) + loud_frames(prominence)
    role = np.full(len(prominence), Role.OTHER)
    return FrameLabels(role, prior.astype(np.float32), np.zeros_like(prominence))


def timed_labels(centres_s: Floats, events: Sequence[Span], unsure: Sequence[Span]) -> FrameLabels:
    """For a segment whose snores are timed.

    Args:
        centres_s: The frames' times.
        events: The snores.
        unsure: Spans that may or may not be snores.
    """
    snore = is_inside(centres_s, events)
    pause = ~_near(snore | is_inside(centres_s, unsure), DOUBT_S)
    return _snoring(snore, pause, np.ones_like(centres_s), 1.0)


def weak_labels(in_span: Flags, is_loud: Flags, score: Floats | None) -> FrameLabels:
    """For a segment that is labelled only as a whole.

    Args:
        in_span: The frames that the weak-label rule takes for snores.
        is_loud: Those to draw most often.
        score: A teacher's. Only the frames that it favours stay snores.
    """
    pause = ~_near(in_span | is_loud, DOUBT_S) & in_span.any()
    prior = np.where(is_loud, 1, SOFT_SNORE_WEIGHT).astype(np.float32)
    if score is None or not in_span.any():
        return _snoring(in_span, pause, prior, 1.0)
    best = score[in_span].max()
    favoured = in_span & (score >= min(0.3, 0.4 * best))
    # A clip in which the teacher hears no snore may be mislabelled.
    target = float(np.interp(best, [0, 0.3], [0.6, 1]))
    return _snoring(favoured, pause, prior * np.sqrt(score.clip(0) + 0.02), target)


def _snoring(snore: Flags, pause: Flags, prior: Floats, target: float) -> FrameLabels:
    role = np.select([snore, pause], [Role.SNORE, Role.PAUSE], Role.UNKNOWN)
    prior = np.where(snore, prior, 1).astype(np.float32)
    return FrameLabels(role, prior, (snore * target).astype(np.float32))
