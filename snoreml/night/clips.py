"""A few snores, cut from their recording for a page to play."""

import base64
import io
import wave

import numpy as np

from snoreml.night.excerpts import excerpts
from snoreml.night.figures import Recording, Snore
from snoreml.runtime.description import Floats

SAMPLE_RATE = 16000
CONTEXT_S = 0.5
LONGEST_S = 6.0


def _chosen(snores: list[Snore], count: int) -> list[Snore]:
    """The surest snore from each of `count` stretches, so that they span the night."""
    stretches = np.array_split(np.arange(len(snores)), min(count, len(snores)))
    return [max((snores[i] for i in part), key=lambda snore: snore.score) for part in stretches]


def _data_url(audio: Floats) -> str:
    # A bedside recording is too faint for a phone's speaker.
    gain = 0.7 * 32767 / max(float(np.abs(audio).max(initial=0)), 1e-3)
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        file.writeframes((audio * gain).astype("<i2").tobytes())
    return "data:audio/wav;base64," + base64.b64encode(content.getvalue()).decode()


def _span(snore: Snore, offset_s: float) -> tuple[float, float]:
    end_s = min(snore.end_s + CONTEXT_S, snore.start_s + LONGEST_S)
    return snore.start_s - CONTEXT_S - offset_s, end_s - offset_s


def playable_snores(recording: Recording, count: int) -> list[tuple[Snore, str]]:
    """Each snore with a `data:` URL of its sound. This decodes the recording a second time."""
    if count < 1 or not recording.snores:
        return []
    chosen, playable = _chosen(recording.snores, count), list[tuple[Snore, str]]()
    for part in recording.files:
        snores = [one for one in chosen if 0 <= one.start_s - part.offset_s < part.duration_s]
        spans_s = [_span(snore, part.offset_s) for snore in snores]
        clips = excerpts(part.path, SAMPLE_RATE, spans_s, recording.channel)
        playable += zip(snores, map(_data_url, clips), strict=True)
    return playable
