"""Choose spans of a recording, and cut them out in one pass without holding the recording."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from snoreml.runtime.audio.io import stream_audio
from snoreml.runtime.description import Floats

Item = TypeVar("Item")


def evenly_spread(items: Sequence[Item], most: int) -> list[Item]:
    indices = np.linspace(0, len(items) - 1, min(len(items), most)).round()
    return [items[int(index)] for index in indices]


def span_around(
    start_s: float, end_s: float, shortest_s: float, longest_s: float
) -> tuple[float, float]:
    """Centred, unless it would then begin before the recording. `shortest_s` wins."""
    length_s = max(shortest_s, min(end_s - start_s, longest_s))
    first_s = max(0.0, (start_s + end_s - length_s) / 2)
    return first_s, first_s + length_s


def excerpts(
    path: Path,
    sample_rate: int,
    spans_s: Sequence[tuple[float, float]],
    channel: str | None = None,
) -> list[Floats]:
    """Each span's audio, less what lies outside the recording.

    Args:
        path: The recording.
        sample_rate: The rate of the excerpts, in Hz.
        spans_s: Their starts and ends.
        channel: The label of the channel to read from an EDF; by default its microphone's.
    """
    if not spans_s:
        return []
    spans = np.round(np.array(spans_s) * sample_rate).astype(int)
    parts: list[list[Floats]] = [[np.empty(0, np.float32)] for _ in spans]
    position = 0
    for block in stream_audio(path, sample_rate, channel=channel, parallel=True):
        for index, (first, last) in enumerate((spans - position).clip(0, len(block))):
            if first < last:
                parts[index].append(block[first:last].copy())
        position += len(block)
        if position >= spans.max():
            break
    return [np.concatenate(pieces) for pieces in parts]
