"""A drawn window as another throat, room and microphone would give it."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from scipy import fft
from torch import Tensor
from torch.utils.data import Dataset

from snoreml.common.checks import check_number, checked_range
from snoreml.data.acoustics import gain
from snoreml.data.cache import load_audio
from snoreml.runtime.description import Floats
from snoreml.training.windows import WindowPool

COLOUR_KNOTS_HZ = (60, 150, 400, 1000, 2500, 6000)
NARROWBAND_CUTOFF_HZ = (3400, 7600)
NOISE_BANK_WINDOWS = 64


@dataclass(frozen=True)
class Augmentation:
    """The defaults change nothing. A share is the chance that a window gets the treatment."""

    max_speed_change: float = 0.0
    background_share: float = 0.0
    background_snr_db: tuple[float, float] = (0, 25)
    room_share: float = 0.0
    max_colour_db: float = 0.0
    narrowband_share: float = 0.0
    # Called as audiomentations' transforms are: (samples, sample_rate) -> samples
    transforms: Sequence[Callable[[Floats, int], Floats]] = ()
    noise_share: float = 0.0
    noise_dbfs: tuple[float, float] = (-95, -55)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith(("_share", "_change")):
                check_number(f"augment.{name}", value, 0, 1)
        check_number("augment.max_colour_db", self.max_colour_db, 0, 60)
        for name in ("background_snr_db", "noise_dbfs"):
            bounds = checked_range(f"augment.{name}", getattr(self, name), -200, 200)
            object.__setattr__(self, name, bounds)


class Batches(Dataset[tuple[Tensor, Tensor]]):
    """Batch N depends on the seed, the rank and N alone, so a resumed run sees the same ones."""

    def __init__(
        self,
        pool: WindowPool,
        augment: Augmentation,
        rooms: Sequence[str],
        batch_size: int,
        snore_share: float,
        seed: int,
    ) -> None:
        self.pool, self.augment, self.seed, self.rank = pool, augment, seed, 0
        self.is_snore = np.arange(batch_size) < np.clip(snore_share * batch_size, 1, batch_size - 1)
        self._rate, self._size = pool.description.sample_rate, pool.description.window_samples
        self._hz = fft.rfftfreq(self._size, 1 / self._rate)
        self._log_hz = np.log(np.maximum(self._hz, 20))
        # Row N is the share of knot N in each frequency's gain.
        rows = np.eye(len(COLOUR_KNOTS_HZ))
        knots = [np.interp(self._log_hz, np.log(COLOUR_KNOTS_HZ), row) for row in rows]
        self._knots = np.array(knots, np.float32)
        responses = [load_audio(room, self._rate) for room in rooms if augment.room_share]
        # From the direct sound on, so that a snore stays where its label says.
        responses = [response[np.abs(response).argmax() :] for response in responses]
        self._rooms = [fft.rfft(r / np.linalg.norm(r), self._size) for r in responses]
        self._noise = self._noise_bank(np.random.default_rng(seed))

    def _noise_bank(self, rng: Generator) -> Floats:
        """Rows of unit level, from white to brown. Each repeats, so a window may start anywhere."""
        slopes = np.linspace(0, 1, NOISE_BANK_WINDOWS)[:, None]
        white = fft.rfft(rng.standard_normal((NOISE_BANK_WINDOWS, self._size)))
        noise = fft.irfft(white * np.exp(-slopes * self._log_hz), self._size)
        return np.tile(noise / noise.std(1, keepdims=True), 2).astype(np.float32)

    def _response(self, rng: Generator) -> np.ndarray:
        augment = self.augment
        knots_db = rng.uniform(-1, 1, len(COLOUR_KNOTS_HZ)) * augment.max_colour_db
        response: np.ndarray = np.exp((knots_db * np.log(10) / 20).astype(np.float32) @ self._knots)
        if rng.random() < augment.narrowband_share:
            response *= np.clip((rng.uniform(*NARROWBAND_CUTOFF_HZ) - self._hz) / 200, 0, 1)
        if self._rooms and rng.random() < augment.room_share:
            return np.asarray(response * self._rooms[rng.integers(len(self._rooms))])
        return response

    def _window(self, is_snore: bool, rng: Generator) -> Floats:
        augment, length = self.augment, self._size
        if augment.max_speed_change:
            speed = (1 + augment.max_speed_change) ** rng.uniform(-1, 1)
            length = fft.next_fast_len(round(length * speed))
        audio = self.pool.draw(is_snore, rng, length)
        if rng.random() < augment.background_share:
            other = self.pool.draw(False, rng, length)
            ratio = audio.std() / max(other.std(), 1e-5)
            audio += other * ratio * gain(-rng.uniform(*augment.background_snr_db))
        has_filter = augment.max_colour_db or augment.narrowband_share or self._rooms
        if has_filter or length != self._size:
            # One transform does it all: read back at another length, the sound changes speed.
            spectrum = np.zeros(len(self._hz), np.complex64)
            kept = fft.rfft(audio, norm="forward")[: len(spectrum)]
            spectrum[: len(kept)] = kept
            audio = fft.irfft(spectrum * self._response(rng), self._size, norm="forward")
        for transform in augment.transforms:
            audio = transform(audio, self._rate)
        if rng.random() < augment.noise_share:
            start = rng.integers(self._size)
            noise = self._noise[rng.integers(NOISE_BANK_WINDOWS), start : start + self._size]
            audio = audio + noise * gain(rng.uniform(*augment.noise_dbfs))
        return audio

    def __getitem__(self, step: int) -> tuple[Tensor, Tensor]:
        """Waveforms [batch, window_samples] and labels [batch]."""
        rng = np.random.default_rng([self.seed, self.rank, step])
        # audiomentations draws from the global generators.
        random.seed(int(rng.integers(2**32)))
        np.random.seed(rng.integers(2**32))
        windows = np.stack([self._window(bool(label), rng) for label in self.is_snore])
        return torch.from_numpy(windows).float(), torch.from_numpy(self.is_snore).float()
