"""Batches of waveform windows, each augmented as it is drawn."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from numpy.random import Generator

from snoreml.augment.waveform import Augmentation, Augmenter, seeded_generator
from snoreml.data.cache import load_audio
from snoreml.runtime.description import Floats
from snoreml.training.samplers.sampler import Batch, BatchSampler
from snoreml.training.samplers.windows import WindowPool, cut


class WaveformSampler(BatchSampler):
    """Slower than the spectrogram sampler, but every window gets a fresh draw of every transform.

    Args:
        pool: The windows.
        augment: What to do to each.
        rooms: Files of measured impulse responses.
        batch_size: Windows a step.
        snore_share: The share of them that are snores.
        seed: The run's.
    """

    def __init__(
        self,
        pool: WindowPool,
        augment: Augmentation,
        rooms: Sequence[str],
        batch_size: int,
        snore_share: float,
        seed: int,
    ) -> None:
        self.pool, self.batch_size, self.seed = pool, batch_size, seed
        self.is_snore = np.arange(batch_size) < np.clip(snore_share * batch_size, 1, batch_size - 1)
        self.teacher_axes = pool.taught[0].embedding.shape[1] if pool.taught else 0
        rate = pool.description.sample_rate
        self._augmenter = Augmenter(augment, rate, [load_audio(room, rate) for room in rooms], seed)

    def _window(self, clip: int, middle: int, rng: Generator) -> Floats:
        size, speed = self.pool.description.window_samples, self._augmenter.speed(rng)
        audio = cut(self.pool.audio(clip), middle, round(size * speed))
        audio = self._augmenter.rerecorded(audio, speed, rng, partial(self.pool.draw, False, rng))
        audio = self._augmenter.transformed(audio, rng)
        return cut(audio, len(audio) // 2, size)

    def __getitem__(self, step: int) -> Batch:
        rng, pool = seeded_generator(self.seed, self.rank, step), self.pool
        places = [pool.place(bool(label), rng) for label in self.is_snore]
        windows = torch.from_numpy(np.stack([self._window(*place, rng) for place in places]))
        embedding = None
        if pool.taught:
            rate = pool.description.sample_rate
            rows = [pool.taught[clip].at(np.array(at / rate)).embedding for clip, at in places]
            embedding = torch.from_numpy(np.stack(rows))
        return Batch(windows, torch.from_numpy(self.is_snore).float(), embedding)
