"""Stretches of time, as pairs of a start and an end in seconds."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Span = tuple[float, float]


def total_s(spans: Iterable[Span]) -> float:
    """The summed length.

    Args:
        spans: Spans that do not overlap.
    """
    return sum((end_s - start_s for start_s, end_s in spans), 0.0)


def merged(spans: Iterable[Span]) -> list[Span]:
    """The same time, in order, with spans that touch or overlap made one.

    Args:
        spans: In any order.
    """
    result: list[Span] = []
    for start_s, end_s in sorted(spans):
        if result and start_s <= result[-1][1]:
            result[-1] = result[-1][0], max(result[-1][1], end_s)
        elif start_s < end_s:
            result.append((start_s, end_s))
    return result


def within(spans: Iterable[Span], from_s: float, to_s: float) -> list[Span]:
    """What lies between two times, counted from the first.

    Args:
        spans: In any order.
        from_s: The first time.
        to_s: The second.
    """
    cut = ((max(start_s, from_s) - from_s, min(end_s, to_s) - from_s) for start_s, end_s in spans)
    return [(start_s, end_s) for start_s, end_s in cut if start_s < end_s]


def covered_s(spans: Sequence[Span], until_s: ArrayLike) -> NDArray[np.float64]:
    """How much of the spans lies before each of some times.

    Args:
        spans: In order, and not overlapping.
        until_s: The times.
    """
    edges_s = np.array(spans or [(0, 0)], np.float64)
    running_s = np.diff(edges_s, prepend=edges_s[:, :1]).cumsum()
    return np.asarray(np.interp(np.asarray(until_s), edges_s.ravel(), running_s))
