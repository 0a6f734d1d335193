"""Cut spans out of a recording in one pass, without holding the recording."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from snoreml.runtime.audio import stream_audio
from snoreml.runtime.description import Floats


def excerpts(path: Path, sample_rate: int, spans_s: Sequence[tuple[float, float]]) -> list[Floats]:
    """Each span's audio, less what lies outside the recording."""
    if not spans_s:
        return []
    spans = np.round(np.array(spans_s) * sample_rate).astype(int)
    parts: list[list[Floats]] = [[np.empty(0, np.float32)] for _ in spans]
    position = 0
    for block in stream_audio(path, sample_rate):
        for index, (first, last) in enumerate((spans - position).clip(0, len(block))):
            if first < last:
                parts[index].append(block[first:last].copy())
        position += len(block)
        if position >= spans.max():
            break
    return [np.concatenate(pieces) for pieces in parts]
