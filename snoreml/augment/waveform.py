"""A sound as another throat, room and microphone would give it."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import soxr
from numpy.random import Generator
from scipy import fft

from snoreml.common.checks import DecibelRange, DecibelSpread, Settings, Share
from snoreml.data.acoustics import Microphones, convolved, gain, random_room
from snoreml.runtime.description import Floats

NOISE_BANK_WINDOWS = 64
ROOM_COUNT = 128


@dataclass(frozen=True)
class Augmentation(Settings):
    """The defaults change nothing. A share is the chance that a sound gets the treatment."""

    config_key = "augment"

    # Played up to this much faster or slower.
    max_speed_change: Share = 0.0
    # Another sound, which is no snore, is mixed in.
    background_share: Share = 0.0
    background_snr_db: DecibelRange = (0, 25)
    room_share: Share = 0.0
    # A microphone's smooth curve of gains stays mostly within this.
    max_colour_db: DecibelSpread = 0.0
    # Cut off as a telephone is.
    narrowband_share: Share = 0.0
    # Called as audiomentations' transforms are: (samples, sample_rate) -> samples
    transforms: Sequence[Callable[[Floats, int], Floats]] = ()
    noise_share: Share = 0.0
    noise_dbfs: DecibelRange = (-95, -55)
    # Clipped, as by an overdriven microphone.
    overdrive_share: Share = 0.0

    @property
    def is_off(self) -> bool:
        shares = (value for name, value in vars(self).items() if name.endswith("_share"))
        return not any((*shares, self.max_speed_change, self.max_colour_db, self.transforms))


def seeded_generator(*key: int) -> Generator:
    """A generator for one batch or clip. It seeds the global ones too, which audiomentations uses.

    Args:
        *key: Whole numbers that tell this draw from every other.
    """
    rng = np.random.default_rng(key)
    random.seed(int(rng.integers(2**32)))
    np.random.seed(rng.integers(2**32))
    return rng


class Augmenter:
    """Applies an `Augmentation`.

    Args:
        augment: What to do.
        sample_rate: Of the audio, in Hz.
        rooms: Measured impulse responses, to use beside generated ones.
        seed: For the rooms and the noise that it prepares.
    """

    def __init__(
        self, augment: Augmentation, sample_rate: int, rooms: Sequence[Floats], seed: int
    ) -> None:
        self.augment, self._rate = augment, sample_rate
        rng = np.random.default_rng(seed)
        room_count = ROOM_COUNT if augment.room_share else 0
        self._rooms = [random_room(rng, sample_rate, rooms) for _ in range(room_count)]
        self._microphones = Microphones(augment.max_colour_db / 2, augment.narrowband_share, 0)
        # Rows of unit level, from white to brown, each of which repeats without a click.
        slopes = np.linspace(0, 1, NOISE_BANK_WINDOWS)[:, None]
        white = fft.rfft(rng.standard_normal((NOISE_BANK_WINDOWS, sample_rate)))
        noise = fft.irfft(white / np.arange(white.shape[1]).clip(20) ** slopes, sample_rate)
        self._noise = (noise / noise.std(1, keepdims=True)).astype(np.float32)

    def speed(self, rng: Generator) -> float:
        """How much faster to play the next sound.

        Args:
            rng: The source of chance.
        """
        return float((1 + self.augment.max_speed_change) ** rng.uniform(-1, 1))

    def rerecorded(
        self, audio: Floats, speed: float, rng: Generator, background: Callable[[int], Floats]
    ) -> Floats:
        """The sound at another speed, over a background, in a room, before a microphone.

        Args:
            audio: Mono.
            speed: How much faster to play it.
            rng: The source of chance.
            background: Gives that many samples of a sound that is no snore.
        """
        augment = self.augment
        if speed != 1:
            audio = soxr.resample(np.asarray(audio), self._rate * speed, self._rate, "LQ")
        if not len(audio):
            return audio
        if rng.random() < augment.background_share:
            other = background(len(audio))
            ratio = audio.std() / max(other.std(), 1e-5)
            audio = audio + other * ratio * gain(-rng.uniform(*augment.background_snr_db))
        if rng.random() < augment.room_share:
            audio = convolved(audio, self._rooms[rng.integers(len(self._rooms))])
        if augment.max_colour_db or augment.narrowband_share:
            audio = convolved(audio, self._microphones.response(rng, self._rate))
        if rng.random() < augment.overdrive_share:
            limit = np.abs(audio).max() * np.float32(rng.uniform(0.1, 0.6))
            audio = audio.clip(-limit, limit)
        return audio

    def transformed(self, audio: Floats, rng: Generator) -> Floats:
        """The sound after the listed transforms, over a noise floor.

        Args:
            audio: Mono.
            rng: The source of chance.
        """
        for transform in self.augment.transforms:
            audio = transform(np.array(audio, np.float32), self._rate)
        if rng.random() < self.augment.noise_share:
            noise = np.roll(self._noise[rng.integers(NOISE_BANK_WINDOWS)], rng.integers(self._rate))
            level = gain(rng.uniform(*self.augment.noise_dbfs))
            return np.asarray(audio + np.resize(noise, len(audio)) * level, np.float32)
        return np.asarray(audio, np.float32)
