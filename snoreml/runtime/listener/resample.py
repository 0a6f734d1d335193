"""A streaming resampler in numpy, for devices on which soxr is not installed."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from snoreml.runtime.description import Floats

# Close to soxr's default filter, which models are trained through: flat to 91% of the lower
# Nyquist frequency, and 100 dB down from there on up.
CUTOFF = 0.955
ZERO_CROSSINGS = 72
KAISER_BETA = 10.0
CHUNK_SAMPLES = 512
RATES = range(1000, 768_001)


class Resampler:
    """Polyphase windowed sinc. The output has no delay, and does not depend on the blocks."""

    def __init__(self, from_rate: int, to_rate: int) -> None:
        common = math.gcd(from_rate, to_rate)
        self._up, self._down = to_rate // common, from_rate // common
        band = CUTOFF * min(1, to_rate / from_rate)
        self._reach = reach = math.ceil(ZERO_CROSSINGS / band)
        distances = np.arange(1 - reach, reach + 1) - np.arange(self._up)[:, None] / self._up
        taps = np.sinc(band * distances) * np.i0(
            KAISER_BETA * np.sqrt(1 - (distances / reach) ** 2)
        )
        self._taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
        # Starts with the first input sample that the next output sample needs.
        self._kept: Floats = np.zeros(reach - 1, np.float32)
        self._taken = self._given = 0

    def push(self, audio: Floats) -> Floats:
        if self._up == self._down:
            return audio
        self._kept = np.concatenate([self._kept, audio], dtype=np.float32)
        self._taken += len(audio)
        ready = -((self._reach - self._taken) * self._up // self._down)
        if ready <= self._given:
            return np.empty(0, np.float32)
        dropped = self._given * self._down // self._up
        places, phases = np.divmod(
            np.arange(self._given, ready, dtype=np.int64) * self._down, self._up
        )
        spans = np.lib.stride_tricks.sliding_window_view(self._kept, 2 * self._reach)
        output = np.empty(len(places), np.float32)
        for first in range(0, len(output), CHUNK_SAMPLES):
            part = slice(first, first + CHUNK_SAMPLES)
            output[part] = np.einsum(
                "ij,ij->i", spans[places[part] - dropped], self._taps[phases[part]]
            )
        self._kept = self._kept[ready * self._down // self._up - dropped :]
        self._given = ready
        return output

    def finish(self) -> Floats:
        """The last few samples, as if silence followed."""
        missing = int(self._taken * self._up / self._down + 0.5) - self._given
        return self.push(np.zeros(self._reach, np.float32))[:missing]


def resampled(blocks: Iterable[Floats], from_rate: int, to_rate: int) -> Iterator[Floats]:
    resampler = Resampler(from_rate, to_rate)
    yield from map(resampler.push, blocks)
    yield resampler.finish()
