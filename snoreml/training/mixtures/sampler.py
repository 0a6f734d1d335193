"""Batches of windows from a bank, under backgrounds and through microphones never heard before."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from snoreml.common.checks import check_number, checked_range
from snoreml.features.spectral import SpectralFeatures
from snoreml.training.mixtures.bank import Bank, mel_power_of
from snoreml.training.mixtures.moments import Role
from snoreml.training.mixtures.takes import steady_noise

NOISE_COUNT = 96


@dataclass
class Mixing:
    """Both classes are treated alike, so that no treatment gives the class away."""

    snore_share: float = 0.3
    pause_share: float = 0.07
    # The share of other sounds drawn by how high they last scored.
    hard_share: float = 0.5
    background_share: float = 0.35
    background_snr_db: tuple[float, float] = (3, 30)
    noise_share: float = 0.6
    noise_snr_db: tuple[float, float] = (2, 35)
    colour_db: float = 4.0
    low_pass_share: float = 0.35
    high_pass_share: float = 0.4
    stretch: float = 0.25
    shift_bands: float = 0.75
    # A snore near a recording's edge lies off the centre of every window.
    off_centre_s: float = 0.35
    # Clips shorter than a window are scored with silence after them.
    cut_share: float = 0.07
    # Other sounds that swell and fade like a breath, so that the envelope alone proves nothing.
    swell_share: float = 0.06
    reverse_share: float = 0.2
    contrast: float = 0.15
    level_db: tuple[float, float] = (-60, 10)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(getattr(Mixing, name), tuple):
                setattr(self, name, checked_range(f"fit.mixing.{name}", value, -120, 120))
            else:
                check_number(f"fit.mixing.{name}", value, 0, 1 if name.endswith("share") else 60)
        check_number("fit.mixing.snore_share", self.snore_share, 0, 1 - self.pause_share)


@dataclass(frozen=True)
class Batch:
    moment: Tensor
    mel_power: Tensor  # [batch, frames, bands]


class Sampler:
    def __init__(
        self, bank: Bank, features: SpectralFeatures, sample_rate: int, frames: int, mixing: Mixing
    ) -> None:
        self.bank, self.mixing, self.frames = bank, mixing, frames
        self.generator = torch.Generator()
        self._frames_per_s = sample_rate / features.settings.frame_hop_samples
        self.last_score = torch.full_like(bank.prior, 0.05)
        bin_hz = torch.linspace(0, sample_rate / 2, len(features.mel))
        self._band_hz = (bin_hz @ features.mel / features.mel.sum(0).clamp_min(1e-9)).clamp_min(20)
        rng = np.random.default_rng(0)
        length = 2 * frames * features.settings.frame_hop_samples + features.settings.fft_samples
        noises = torch.stack(
            [
                mel_power_of(steady_noise(rng, length, sample_rate), features)
                for _ in range(NOISE_COUNT)
            ]
        )
        self._noises = noises / noises.sum(2, keepdim=True).mean(1, keepdim=True)
        self._plain = self._normalised(bank.prior * (bank.role == Role.OTHER)).cumsum(0)
        self.refresh()

    @staticmethod
    def _normalised(weights: Tensor) -> Tensor:
        return weights.double() / weights.double().sum().clamp_min(1e-30)

    def _uniform(self, count: int, low: float = 0, high: float = 1) -> Tensor:
        """[count, 1]"""
        return low + (high - low) * torch.rand(count, 1, generator=self.generator)

    def _pick(self, cumulative: Tensor, count: int) -> Tensor:
        draws = torch.rand(count, generator=self.generator, dtype=torch.float64)
        return torch.searchsorted(cumulative, draws * cumulative[-1], right=True)

    def refresh(self) -> None:
        """Let the scores remembered so far decide which other sounds are drawn."""
        bank, mixing = self.bank, self.mixing
        snore, pause, other = (
            self._normalised(bank.prior * (bank.role == role))
            for role in (Role.SNORE, Role.PAUSE, Role.OTHER)
        )
        other = other.lerp(self._normalised(other * self.last_score), mixing.hard_share)
        other_share = 1 - mixing.snore_share - mixing.pause_share
        chance = mixing.snore_share * snore + mixing.pause_share * pause + other_share * other
        self._chance = chance.cumsum(0)

    def remember(self, moment: Tensor, score: Tensor) -> None:
        self.last_score[moment] = self.last_score[moment].lerp(score, 0.5)

    def _cut_out(self, moment: Tensor, centre_frame: Tensor) -> Tensor:
        """Windows with each moment at `centre_frame`, and its take's loud part at power 1."""
        bank, count = self.bank, len(moment)
        take = bank.take[moment]
        number = self._uniform(count)[:, 0] * bank.version_count[take]
        version = bank.first_version[take] + number.long()
        is_other = (bank.role[moment] == Role.OTHER)[:, None]
        is_reversed = is_other & (self._uniform(count) < self.mixing.reverse_share)
        step = (self._uniform(count, -1, 1) * self.mixing.stretch).exp() * (
            1 - 2 * is_reversed.int()
        )
        centre_s = bank.centre_s[moment, None] + self._uniform(count, -0.1, 0.1)
        offset = (torch.arange(self.frames) - centre_frame) * step
        frame = (centre_s * bank.frames_per_s[version, None] + offset).long().abs()
        # Past its ends a take is mirrored.
        last = (bank.frame_count[version, None] - 1).clamp_min(1)
        frame = (last - (frame % (2 * last) - last).abs()).minimum(
            bank.frame_count[version, None] - 1
        )
        rows = bank.mel_power.index_select(0, (bank.first_frame[version, None] + frame).flatten())
        return rows.view(count, self.frames, -1).float() / bank.power[version, None, None]

    def _colour(self, count: int, spread_db: float) -> Tensor:
        """Smooth random gains: [count, 1, bands]."""
        position = torch.linspace(0, math.pi, len(self._band_hz))
        orders = torch.arange(1, 9)[:, None]
        strength = torch.randn(count, len(orders), generator=self.generator)
        curve_db = spread_db * strength @ (torch.cos(orders * position) / orders**0.8)
        return (10 ** (curve_db / 10))[:, None]

    def _gain(self, count: int, share: float, snr_db: tuple[float, float]) -> Tensor:
        gain = 10 ** (-self._uniform(count, *snr_db) / 10) * (self._uniform(count) < share)
        return gain[:, None]

    def _swell(self, moment: Tensor, centre_frame: Tensor) -> Tensor:
        count = len(moment)
        chosen = self._uniform(count) < self.mixing.swell_share
        chosen &= (self.bank.role[moment] == Role.OTHER)[:, None]
        distance = (torch.arange(self.frames) - centre_frame) / self.frames
        distance = (distance + self._uniform(count, -0.1, 0.1)) / self._uniform(count, 0.12, 0.35)
        envelope = torch.exp(-(distance**4)) + 10 ** self._uniform(count, -4, -1)
        return torch.where(chosen, envelope, 1)[:, :, None]

    def _shifted(self, mel_power: Tensor) -> Tensor:
        """Move the bands up or down, as a larger or smaller throat would."""
        count, _, bands = mel_power.shape
        shift = self._uniform(count, -1, 1) * self.mixing.shift_bands
        source = (torch.arange(bands) + shift).clamp(0, bands - 1)
        weights = (1 - (torch.arange(bands)[:, None] - source[:, None]).abs()).clamp_min(0)
        return mel_power @ weights

    def _noise(self, count: int) -> Tensor:
        which = (self._uniform(count) * NOISE_COUNT).long()
        frame = (self._uniform(count) * self.frames).long() + torch.arange(self.frames)
        rows = (which * self._noises.shape[1] + frame).flatten()
        return self._noises.flatten(0, 1).index_select(0, rows).view(count, self.frames, -1)

    def _microphone(self, count: int) -> Tensor:
        mixing = self.mixing
        top_hz = self._uniform(count, 3200, 6500).where(self._uniform(count) < 0.4, 3800)
        above = (self._band_hz - top_hz).clamp_min(0) / top_hz
        low_pass_db = (-above * self._uniform(count, 100, 700)).clamp_min(-100)
        low_pass_db *= self._uniform(count) < mixing.low_pass_share
        bottom_hz = self._uniform(count, 40, 350) * (self._uniform(count) < mixing.high_pass_share)
        high_pass = 1 / (1 + (bottom_hz / self._band_hz) ** 4)
        return (
            self._colour(count, mixing.colour_db) * (10 ** (low_pass_db / 10) * high_pass)[:, None]
        )

    def draw(self, count: int) -> Batch:
        mixing = self.mixing
        moment = self._pick(self._chance, count)
        is_cut = self._uniform(count) < mixing.cut_share
        is_cut &= (self.bank.role[moment] != Role.PAUSE)[:, None]
        kept_frames = self.frames * self._uniform(count, 0.35, 0.8).where(is_cut, 1)
        centre_frame = kept_frames / 2
        slack_s = mixing.off_centre_s * (~is_cut & (self.bank.role[moment] != Role.PAUSE)[:, None])
        centre_frame += self._uniform(count, -1, 1) * slack_s * self._frames_per_s
        mix = self._shifted(self._cut_out(moment, centre_frame)) * self._swell(moment, centre_frame)
        background = self._cut_out(self._pick(self._plain, count), centre_frame)
        mix.addcmul_(
            background, self._gain(count, mixing.background_share, mixing.background_snr_db)
        )
        noise_gain = self._gain(count, mixing.noise_share, mixing.noise_snr_db)
        mix.addcmul_(self._noise(count), noise_gain * self._colour(count, 3))
        # Gain control and noise gates squeeze or widen the swings in level.
        loudness = mix.sum(2, keepdim=True).clamp(1e-4, 1e2)
        mix *= loudness ** (self._uniform(count, -1, 1) * mixing.contrast)[:, None]
        mix *= self._microphone(count) * 10 ** (
            self._uniform(count, *mixing.level_db)[:, None] / 10
        )
        mix *= (torch.arange(self.frames) < kept_frames)[:, :, None]
        return Batch(moment, mix)
