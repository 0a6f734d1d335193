"""What a room and a microphone do to a sound, and levels in decibels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import fft

from snoreml.data.synthetic.sounds import room_response
from snoreml.data.weak_labels import Span
from snoreml.runtime.description import Floats

COLOUR_TAPS_S = 0.032
COLOUR_RIPPLES = 8
MEASURED_ROOM_SHARE = 0.25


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


def random_room(rng: Generator, sample_rate: int, measured: Sequence[Floats] = ()) -> Floats:
    """A bedroom's impulse response.

    Args:
        rng: The source of chance.
        sample_rate: In Hz.
        measured: Real responses, to take at times in place of a generated one.
    """
    if measured and rng.random() < MEASURED_ROOM_SHARE:
        return measured[int(rng.integers(len(measured)))]
    return room_response(rng, sample_rate)


@dataclass(frozen=True)
class Microphones:
    """Random microphones, for waveforms and for spectrograms alike."""

    # The standard deviation of a smooth curve of gains.
    colour_db: float = 4.0
    # The shares that cut the treble as a telephone does, that cut the bass, and that keep only
    # what sampling at 4 kHz would.
    low_pass_share: float = 0.35
    high_pass_share: float = 0.4
    four_khz_share: float = 0.0

    def power_gains(self, rng: Generator, hz: np.ndarray, count: int) -> Floats:
        """[count, frequencies]

        Args:
            rng: The source of chance.
            hz: The frequencies.
            count: How many microphones to draw.
        """

        def uniform(low: float = 0, high: float = 1) -> np.ndarray:
            return rng.uniform(low, high, (count, 1))

        hz, orders = np.maximum(hz, 1), np.arange(1, COLOUR_RIPPLES + 1)[:, None]
        mel_angle = np.pi * np.log1p(hz / 700) / np.log1p(7000 / 700)
        ripples = np.cos(orders * mel_angle) / orders**0.8
        gain_db = self.colour_db * rng.standard_normal((count, COLOUR_RIPPLES)) @ ripples
        top_hz = np.where(uniform() < 0.4, uniform(3200, 6500), 3800)
        top_hz = np.where(uniform() < self.low_pass_share, top_hz, np.inf)
        top_hz = np.where(uniform() < self.four_khz_share, uniform(1800, 2100), top_hz)
        gain_db -= ((hz / top_hz - 1) * uniform(100, 700)).clip(0, 100)
        bottom_hz = uniform(40, 350) * (uniform() < self.high_pass_share)
        return np.asarray(10 ** (gain_db / 10) / (1 + (bottom_hz / hz) ** 4), np.float32)

    def response(self, rng: Generator, sample_rate: int) -> Floats:
        """One microphone's impulse response.

        Args:
            rng: The source of chance.
            sample_rate: In Hz.
        """
        taps = 2 * round(COLOUR_TAPS_S * sample_rate / 2)
        gains = self.power_gains(rng, np.fft.rfftfreq(taps, 1 / sample_rate), 1)[0] ** 0.5
        response = np.fft.fftshift(np.fft.irfft(gains))
        return (response * np.hanning(taps + 1)[:-1]).astype(np.float32)


def microphone_response(rng: Generator, sample_rate: int, colour_db: float = 6.0) -> Floats:
    """A cheap microphone's impulse response.

    Args:
        rng: The source of chance.
        sample_rate: In Hz.
        colour_db: Its gains ripple by up to about this much.
    """
    return Microphones(colour_db / 2).response(rng, sample_rate)
