"""What a room and a microphone do to a sound, and levels in decibels."""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator
from scipy import fft

from snoreml.data.weak_labels import Span
from snoreml.runtime.description import Floats

COLOUR_TAPS_S = 0.032


def gain(level_db: float) -> np.float32:
    return np.float32(10 ** (level_db / 20))


def rms(audio: Floats, spans: Iterable[Span] = (), sample_rate: int = 0) -> float:
    """Over the spans, or over all of the audio where there are none."""
    parts = [audio[max(0, round(a * sample_rate)) : round(b * sample_rate)] for a, b in spans]
    measured = np.concatenate(parts) if parts else audio
    return float(measured.std()) if len(measured) else 0.0


def convolved(audio: Floats, response: Floats) -> Floats:
    """As long as the audio, and aligned on the response's direct sound so that times hold."""
    delay = int(np.abs(response).argmax())
    size = fft.next_fast_len(len(audio) + len(response), real=True)
    spectrum = fft.rfft(audio, size) * fft.rfft(response / np.linalg.norm(response), size)
    return np.asarray(fft.irfft(spectrum, size)[delay : delay + len(audio)], np.float32)


def microphone_response(rng: Generator, sample_rate: int, colour_db: float = 6.0) -> Floats:
    """A cheap microphone: a bass cut, a treble limit, and ripples of up to ±colour_db."""
    taps = 2 * round(COLOUR_TAPS_S * sample_rate / 2)
    hz = np.maximum(np.fft.rfftfreq(taps, 1 / sample_rate), 1)
    ripple_db = np.interp(np.log2(hz), np.arange(6, 14), rng.uniform(-colour_db, colour_db, 8))
    bass = 1 / np.sqrt(1 + (rng.uniform(30, 200) / hz) ** 4)
    treble = 1 / np.sqrt(1 + (hz / rng.uniform(3500, 9000)) ** 12)
    response = np.fft.fftshift(np.fft.irfft(10 ** (ripple_db / 20) * bass * treble))
    return (response * np.hanning(taps + 1)[:-1]).astype(np.float32)
