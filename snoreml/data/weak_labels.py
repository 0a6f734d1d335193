"""Find the loud parts of a clip, so that a whole-clip label does not cover the pauses."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from snoreml.data.manifest import Clip
from snoreml.runtime.description import Floats

Span = tuple[float, float]

FRAME_S = 0.02
SMOOTHING_FRAMES = 5
DIGITAL_SILENCE_DB = -90.0
# Padding lies further below the peak, and says nothing of the room's noise floor.
MAX_FLOOR_DEPTH_DB = 80.0
MIN_RISE_DB = 6.0
MAX_DEPTH_DB = 25.0
MAX_SNORE_SPREAD_DB = 20.0
# Where the threshold lies between the floor and the peaks.
THRESHOLD_SHARE = 0.4
MIN_SPAN_S, MIN_GAP_S = 0.15, 0.15
# A steady clip is one snore only if it is as short as one, and louder than a quiet room.
MAX_STEADY_SNORE_S, MIN_STEADY_SNORE_DB = 4.0, -55.0


@lru_cache(maxsize=8)
def _slow_shapes(size: int) -> Floats:
    """An orthonormal basis [size, shapes] of what lies below some 80 Hz in one frame."""
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, size), 3)
    return np.linalg.qr(polynomials)[0].astype(np.float32)


def frame_power(audio: Floats, sample_rate: int) -> np.ndarray:
    """The power of each FRAME_S, without DC and rumble."""
    size = min(round(FRAME_S * sample_rate), max(1, len(audio)))
    frames, slow = audio[: len(audio) - len(audio) % size].reshape(-1, size), _slow_shapes(size)
    power = np.empty(len(frames))
    for first in range(0, len(frames), 4096):
        part = frames[first : first + 4096]
        part = part - part @ slow @ slow.T
        power[first : first + 4096] = np.einsum("ij,ij->i", part, part) / size
    return power


def _levels_db(audio: Floats, sample_rate: int) -> np.ndarray:
    levels = 10 * np.log10(frame_power(audio, sample_rate) + 1e-20)
    if not len(levels):
        return levels
    # A median removes clicks and keeps edges.
    padded = np.pad(levels, SMOOTHING_FRAMES // 2, mode="edge")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, SMOOTHING_FRAMES), axis=1)


def _threshold_db(levels_db: np.ndarray) -> float | None:
    """None where nothing stands out from the rest."""
    if not (levels_db > DIGITAL_SILENCE_DB).any():
        return None
    sounding = levels_db[levels_db > min(DIGITAL_SILENCE_DB, levels_db.max() - MAX_FLOOR_DEPTH_DB)]
    floor = np.percentile(sounding, 10)
    loud = sounding[sounding > floor + MIN_RISE_DB]
    if len(loud) * FRAME_S < MIN_SPAN_S:
        return None
    peak = np.percentile(loud, 90)
    return float(max(floor + THRESHOLD_SHARE * (peak - floor), peak - MAX_DEPTH_DB))


def _spans(is_active: np.ndarray, sample_count: int, sample_rate: int) -> list[Span]:
    duration_s = sample_count / sample_rate
    edges = np.flatnonzero(np.diff(is_active, prepend=False, append=False))
    times = edges * round(FRAME_S * sample_rate) / sample_rate
    times[edges == len(is_active)] = duration_s
    spans: list[Span] = []
    for start_s, end_s in times.reshape(-1, 2).tolist():
        if spans and start_s - spans[-1][1] < MIN_GAP_S:
            start_s = spans.pop()[0]
        spans.append((start_s, end_s))
    return [span for span in spans if span[1] - span[0] >= min(MIN_SPAN_S, duration_s / 2)]


def active_spans(audio: Floats, sample_rate: int) -> list[Span]:
    """What stands above the clip's own noise floor; all of a steady sound; none of silence."""
    levels_db = _levels_db(audio, sample_rate)
    threshold_db = _threshold_db(levels_db) or DIGITAL_SILENCE_DB
    return _spans(levels_db > threshold_db, len(audio), sample_rate)


def snore_spans(clip: Clip, audio: Floats, sample_rate: int) -> list[Span]:
    """The clip's events where they are known, else its loud parts; none for other clips."""
    if not clip.is_snore:
        return []
    if clip.events is not None:
        return list(clip.events)
    return weak_snore_spans(audio, sample_rate)


def weak_snore_spans(audio: Floats, sample_rate: int) -> list[Span]:
    """The weak-label rule: the snores of a clip that is labelled as a whole are its loud parts.

    Args:
        audio: The whole clip, mono.
        sample_rate: Its rate, in Hz.
    """
    levels_db = _levels_db(audio, sample_rate)
    if (threshold_db := _threshold_db(levels_db)) is not None:
        spans = _spans(levels_db > threshold_db, len(audio), sample_rate)
        # One quiet stretch makes the room's own noise count as loud, but far below the snores.
        peaks_db = [
            levels_db[round(a / FRAME_S) : round(b / FRAME_S)].max(initial=-200) for a, b in spans
        ]
        least_db = max(peaks_db, default=0) - MAX_SNORE_SPREAD_DB
        return [span for span, peak_db in zip(spans, peaks_db, strict=True) if peak_db > least_db]
    steady = _spans(levels_db > MIN_STEADY_SNORE_DB, len(audio), sample_rate)
    return [span for span in steady if span[1] - span[0] <= MAX_STEADY_SNORE_S]


def spans_within(spans: Iterable[Span], start_s: float, end_s: float) -> tuple[Span, ...]:
    """The parts of the spans inside a stretch, timed from its start."""
    inside = ((max(a, start_s), min(b, end_s)) for a, b in spans if a < end_s and b > start_s)
    return tuple((round(a - start_s, 6), round(b - start_s, 6)) for a, b in inside)
