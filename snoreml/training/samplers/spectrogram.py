"""Batches of windows from a spectrogram cache, in mixtures that were never heard before."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from snoreml.augment.spectrogram import Mixing, SpectrogramAugmenter, audibility
from snoreml.data.acoustics import Microphones
from snoreml.features.spectral import SpectralFeatures
from snoreml.training.samplers.cache import LEVEL_MIN_HZ, SpectrogramCache
from snoreml.training.samplers.frame_labels import Role
from snoreml.training.samplers.sampler import Batch, BatchSampler
from snoreml.training.samplers.segments import steady_noise

NOISE_COUNT = 96
CENTRE_S = 0.3
NOISE_COLOURS = Microphones(3, 0, 0)


@lru_cache(2)
def _noises(sample_count: int, sample_rate: int) -> Tensor:
    rng = np.random.default_rng(0)
    sounds = [steady_noise(rng, sample_count, sample_rate) for _ in range(NOISE_COUNT)]
    return torch.from_numpy(np.stack(sounds))


def _normalised(weights: Tensor) -> Tensor:
    return weights.double() / weights.double().sum().clamp_min(1e-30)


class SpectrogramSampler(BatchSampler):
    """Mixes in mel power, so that a step costs no FFT.

    Args:
        bank: The cached spectrograms and their labels.
        features: The model's.
        sample_rate: The model's, in Hz.
        frames: The columns of one window.
        mixing: How windows are chosen and mixed.
        batch_size: Windows a step.
        seed: The run's.
    """

    last_score: Tensor

    def __init__(
        self,
        bank: SpectrogramCache,
        features: SpectralFeatures,
        sample_rate: int,
        frames: int,
        mixing: Mixing,
        batch_size: int = 64,
        seed: int = 0,
    ) -> None:
        self.bank, self.mixing, self.frames = bank, mixing, frames
        self.batch_size, self.seed, self.teacher_axes = batch_size, seed, bank.teacher.shape[1]
        self._augmenter = SpectrogramAugmenter(mixing, features.band_hz(sample_rate))
        self._frames_per_s = sample_rate / features.settings.frame_hop_samples
        self.last_score = torch.full_like(bank.prior, 0.05)
        length = 2 * frames * features.settings.frame_hop_samples + features.settings.fft_samples
        noises = features.mel_power(_noises(length, sample_rate))
        self._noises = noises / noises.sum(2, keepdim=True).mean(1, keepdim=True)
        others = _normalised(bank.prior * (bank.role == Role.OTHER))
        floors = others * bank.is_floor[bank.segment]
        self._others, self._floors = (
            others.cumsum(0),
            (floors if floors.any() else others).cumsum(0),
        )
        self.refresh()

    @property
    def generator(self) -> torch.Generator:
        return self._augmenter.generator

    def refresh(self) -> None:
        bank, mixing = self.bank, self.mixing
        snore, pause, other = (
            _normalised(bank.prior * (bank.role == role))
            for role in (Role.SNORE, Role.PAUSE, Role.OTHER)
        )
        other = other.lerp(_normalised(other * self.last_score), mixing.hard_share)
        other_share = 1 - mixing.snore_share - mixing.pause_share
        chance = mixing.snore_share * snore + mixing.pause_share * pause + other_share * other
        self._chance = chance.cumsum(0)

    def remember(self, frame: Tensor, score: Tensor) -> None:
        self.last_score[frame] = self.last_score[frame].lerp(score, 0.5)

    def _pick(self, cumulative: Tensor, count: int) -> Tensor:
        draws = torch.rand(count, generator=self.generator, dtype=torch.float64)
        picked = torch.searchsorted(cumulative, draws * cumulative[-1], right=True)
        return picked.clamp_max(len(cumulative) - 1)

    def _cut_out(self, frame: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
        """Windows whose segment's loud part has the power 1, and that segment's level."""
        bank, count, uniform = self.bank, len(frame), self._augmenter.uniform
        segment = bank.segment[frame]
        version = (
            bank.first_version[segment]
            + (uniform(count)[:, 0] * bank.version_count[segment]).long()
        )
        is_reversed = (bank.role[frame] == Role.OTHER)[:, None]
        is_reversed &= uniform(count) < self.mixing.reverse_share
        step = (uniform(count, -1, 1) * self.mixing.stretch).exp() * (1 - 2 * is_reversed.int())
        centre_s = bank.centre_s[frame, None] + uniform(count, -0.1, 0.1)
        column = (centre_s * bank.frames_per_s[version, None] + offset * step).int().abs()
        # Past its ends a segment is mirrored.
        last = (bank.frame_count[version, None] - 1).int()
        column = last - (column % (2 * last).clamp_min(1) - last).abs()
        rows = bank.mel_power.index_select(0, (bank.first_frame[version, None] + column).flatten())
        power = bank.power[version, None, None]
        windows = rows.view(count, self.frames, -1).float().div_(power)
        return windows, bank.level[version, None, None] / power

    def _noise(self, count: int) -> Tensor:
        which = (self._augmenter.uniform(count) * NOISE_COUNT).long()
        column = (self._augmenter.uniform(count) * self.frames).long() + torch.arange(self.frames)
        rows = (which * self._noises.shape[1] + column).flatten()
        return self._noises.flatten(0, 1).index_select(0, rows).view(count, self.frames, -1)

    def _masker(self, offset: Tensor, level: Tensor) -> Tensor:
        """All that is heard beside the sounds, whose levels are given."""
        mixing, augmenter, count = self.mixing, self._augmenter, len(offset)
        masker = augmenter.coloured(self._noise(count), NOISE_COLOURS)
        masker *= augmenter.gain(count, mixing.noise_share, mixing.noise_snr_db)
        gain = augmenter.gain(count, mixing.faint_share, mixing.faint_level_db)
        if len(rows := gain.flatten().nonzero()[:, 0]):
            floor = self._cut_out(self._pick(self._floors, len(rows)), offset[rows])[0]
            floor = augmenter.coloured(floor, NOISE_COLOURS)
            heard = floor.mean(1) @ (augmenter.band_hz > LEVEL_MIN_HZ).float()
            masker[rows] = floor * (gain * level)[rows] / heard.clamp_min(1e-6)[:, None, None]
        gain = augmenter.gain(count, mixing.background_share, mixing.background_snr_db)
        if len(rows := gain.flatten().nonzero()[:, 0]):
            background = self._cut_out(self._pick(self._others, len(rows)), offset[rows])[0]
            masker[rows] += background * gain[rows]
        return masker

    def draw(self, count: int) -> Batch:
        """A batch of mel power.

        Args:
            count: Its windows.
        """
        bank, mixing, augmenter = self.bank, self.mixing, self._augmenter
        frame = self._pick(self._chance, count)
        role, columns = bank.role[frame, None], torch.arange(self.frames)
        is_cut = (augmenter.uniform(count) < mixing.cut_share) & (role != Role.PAUSE)
        kept_frames = self.frames * augmenter.uniform(count, 0.35, 0.8).where(is_cut, 1)
        slack_s = mixing.off_centre_s * (~is_cut & (role != Role.PAUSE))
        jitter = augmenter.uniform(count, -1, 1) * slack_s * self._frames_per_s
        offset = columns - (kept_frames / 2 + jitter)
        sound, level = self._cut_out(frame, offset)
        sound = augmenter.swelling(augmenter.shifted(sound), role == Role.OTHER, offset)
        near_centre = offset.abs() < CENTRE_S * self._frames_per_s
        if mixing.faint_share:
            # A snoring clip's loudest sound may be speech or a bump, far above its snores.
            heard = sound @ (augmenter.band_hz > LEVEL_MIN_HZ).float()
            own = (heard * near_centre).sum(1) / near_centre.sum(1).clamp_min(1)
            level = level.minimum(2 * own[:, None, None]).where(role[:, None] == Role.SNORE, level)
        level = level / 10 ** ((role == Role.OTHER)[:, None] * mixing.faint_other_db / 10)
        masker, target = self._masker(offset, level), bank.target[frame]
        if mixing.follow_audibility:
            target *= audibility(sound, masker, near_centre)
        mix = augmenter.recorded(sound + masker).mul_((columns < kept_frames)[:, :, None])
        return Batch(mix, target, bank.teacher[frame] if self.teacher_axes else None, frame)

    def __getitem__(self, step: int) -> Batch:
        key = np.random.SeedSequence([self.seed, self.rank, step, 1])
        self.generator.manual_seed(int(key.generate_state(1)[0]))
        return self.draw(self.batch_size)
