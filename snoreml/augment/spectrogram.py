"""Random changes to batches of mel power, [batch, frames, bands]. They cost no FFT."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d

from snoreml.common.checks import DecibelRange, DecibelSpread, Limits, Settings, Share, check_number
from snoreml.data.acoustics import Microphones

# The mean rise of a snore's clearest bands at which it begins to be heard, and is plainly heard.
AUDIBLE_DB, CLEAR_BAND_SHARE = (0.7, 2.5), 0.2
FLOOR_FRAMES = 12

Extent = Annotated[float, Limits(0, 60)]


@dataclass(frozen=True)
class Mixing(Settings):
    """Both classes get the same treatments, so that none gives the class away, unless noted."""

    config_key = "fit.mixing"

    # The shares of a batch that are snores, and pauses between snores.
    snore_share: Share = 0.3
    pause_share: Share = 0.07
    # The share of other sounds drawn by how high they last scored.
    hard_share: Share = 0.5
    # Another training sound, and generated hiss or hum, behind the window.
    background_share: Share = 0.35
    background_snr_db: DecibelRange = (3, 30)
    noise_share: Share = 0.6
    noise_snr_db: DecibelRange = (2, 35)
    # The microphone: the spread of its gains, and how often it cuts the treble and the bass.
    colour_db: DecibelSpread = 4.0
    low_pass_share: Share = 0.35
    high_pass_share: Share = 0.4
    # The most that time is stretched, as a natural logarithm, and that the bands are moved.
    stretch: Extent = 0.25
    shift_bands: Extent = 0.75
    # A snore near a recording's edge lies off the centre of every window.
    off_centre_s: Extent = 0.35
    # Clips shorter than a window are scored with silence after them.
    cut_share: Share = 0.07
    # Other sounds that swell and fade like a breath, so that the envelope alone proves nothing.
    swell_share: Share = 0.06
    reverse_share: Share = 0.2
    # Gain control and noise gates squeeze or widen the swings in level by up to this power.
    contrast: Extent = 0.15
    level_db: DecibelRange = (-60, 10)
    # Across a room: over a real steady sound, which its loudest half second exceeds by this.
    faint_share: Share = 0.0
    faint_level_db: DecibelRange = (-2, 20)
    # Other sounds lie this much higher. Above 0, a sound too faint to name leans towards a snore.
    faint_other_db: Extent = 0.0
    # A snore's target falls to 0 as other sound buries it.
    follow_audibility: bool = False
    # What phones do: spectral subtraction, a noise gate, and sampling at 4 kHz.
    denoise_share: Share = 0.0
    gate_share: Share = 0.0
    four_khz_share: Share = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("fit.mixing.snore_share", self.snore_share, 0, round(1 - self.pause_share, 9))

    def switched_off(self) -> "Mixing":
        """The same choice of windows, with nothing done to them."""
        kept = {name: vars(self)[name] for name in ("snore_share", "pause_share", "hard_share")}
        off = {name: 0 for name, value in vars(Mixing()).items() if isinstance(value, float)}
        return Mixing.of({**off, **kept, "level_db": (-30, 15)})


def floor_of(mel_power: Tensor) -> Tensor:
    """Each band's quietest stretch in each window of `mel_power`, [batch, 1, bands]."""
    count, frames, bands = mel_power.shape
    size = min(FLOOR_FRAMES, frames)
    stretches = mel_power[:, : frames - frames % size].reshape(count, -1, size, bands)
    return stretches.mean(2).amin(1, keepdim=True)


class SpectrogramAugmenter:
    """The treatments of `Mixing` that need no other sound.

    Args:
        mixing: What to do.
        band_hz: The centre of each mel band.
    """

    def __init__(self, mixing: Mixing, band_hz: Tensor) -> None:
        self.mixing, self.band_hz = mixing, band_hz
        self.generator = torch.Generator()

    def __reduce__(self) -> tuple[type, tuple[Mixing, Tensor]]:
        # A generator does not survive the way to a spawned process, and each step seeds it anyway.
        return type(self), (self.mixing, self.band_hz)

    def uniform(self, count: int, low: float = 0, high: float = 1) -> Tensor:
        """`count` numbers between `low` and `high`, as [count, 1]."""
        return low + (high - low) * torch.rand(count, 1, generator=self.generator)

    def gain(self, count: int, share: float, snr_db: tuple[float, float]) -> Tensor:
        """`count` powers that lie `snr_db` below 1, or 0 outside `share`, as [count, 1, 1]."""
        gain = 10 ** (-self.uniform(count, *snr_db) / 10) * (self.uniform(count) < share)
        return gain[:, None]

    def coloured(self, mel_power: Tensor, microphones: Microphones) -> Tensor:
        """Each window of `mel_power` through one of the `microphones`."""
        rng = np.random.default_rng(int(torch.randint(2**62, (), generator=self.generator)))
        gains = microphones.power_gains(rng, self.band_hz.numpy(), len(mel_power))
        return mel_power * torch.from_numpy(gains)[:, None]

    def shifted(self, mel_power: Tensor) -> Tensor:
        """Move the bands of `mel_power` up or down, as a larger or smaller throat would."""
        count, _, bands = mel_power.shape
        shift = self.uniform(count, -1, 1) * self.mixing.shift_bands
        source = (torch.arange(bands) + shift).clamp(0, bands - 1)
        weights = (1 - (torch.arange(bands)[:, None] - source[:, None]).abs()).clamp_min(0)
        return mel_power @ weights

    def swelling(self, mel_power: Tensor, may_swell: Tensor, offset: Tensor) -> Tensor:
        """Give some windows a breath's envelope.

        Args:
            mel_power: The batch.
            may_swell: Which windows may get one, [batch, 1].
            offset: Each frame's distance from the sound's centre, in frames, [batch, frames].
        """
        count, frames = offset.shape
        chosen = may_swell & (self.uniform(count) < self.mixing.swell_share)
        width = self.uniform(count, 0.12, 0.35)
        distance = (offset / frames + self.uniform(count, -0.1, 0.1)) / width
        envelope = torch.exp(-(distance**4).clamp_max(30)) + 10 ** self.uniform(count, -4, -1)
        return mel_power * torch.where(chosen, envelope, 1)[:, :, None]

    def _through_phone(self, mix: Tensor) -> Tensor:
        mixing = self.mixing
        if len(rows := (self.uniform(len(mix))[:, 0] < mixing.denoise_share).nonzero()[:, 0]):
            part, count = mix[rows], len(rows)
            kept = 1 - self.uniform(count, 1, 4)[:, None] * floor_of(part) / (part + 1e-20)
            least = 10 ** self.uniform(count, -1.3, -0.4)[:, None]
            mix[rows] = part * kept.maximum(least).square()
        if len(rows := (self.uniform(len(mix))[:, 0] < mixing.gate_share).nonzero()[:, 0]):
            count = len(rows)
            level = avg_pool1d(mix[rows].sum(2)[:, None], 7, 1, 3, count_include_pad=False)[:, 0]
            low, high = level.amin(1, keepdim=True) + 1e-20, level.amax(1, keepdim=True) + 1e-20
            threshold = (low * 10 ** self.uniform(count, 0.2, 1.5)).minimum(high / 2)
            opening = (level / threshold).clamp(1e-3, 1) ** self.uniform(count, 2, 8)
            mix[rows] *= opening.maximum(10 ** self.uniform(count, -5, -1))[:, :, None]
        return mix

    def recorded(self, mix: Tensor) -> Tensor:
        """The mixture `mix` as a phone's microphone and processing give it, at any level."""
        mixing, count = self.mixing, len(mix)
        mix = self._through_phone(mix)
        loudness = mix.sum(2, keepdim=True).clamp(1e-4, 1e2)
        scale = loudness ** (self.uniform(count, -1, 1) * mixing.contrast)[:, None]
        scale *= 10 ** (self.uniform(count, *mixing.level_db)[:, None] / 10)
        shares = mixing.low_pass_share, mixing.high_pass_share, mixing.four_khz_share
        return self.coloured(mix * scale, Microphones(mixing.colour_db, *shares))


def audibility(sound: Tensor, masker: Tensor, near_centre: Tensor) -> Tensor:
    """From 0 for a sound that is buried to 1 for one that is plainly heard, [batch].

    Args:
        sound: The mel power of the sound alone.
        masker: That of all the rest.
        near_centre: The frames to listen to, [batch, frames].
    """
    # The recording's own steady noise is no part of the snore, and masks it too.
    own_floor = floor_of(sound)
    weights = near_centre.float()[:, None] / near_centre.sum(1).clamp_min(1)[:, None, None]
    excess = (weights @ sound - own_floor).clamp_min(0)
    rise_db = 10 * torch.log10(1 + excess / (weights @ masker + own_floor + 1e-20))[:, 0]
    clearest = rise_db.topk(max(1, round(CLEAR_BAND_SHARE * rise_db.shape[1]))).values.mean(1)
    return ((clearest - AUDIBLE_DB[0]) / (AUDIBLE_DB[1] - AUDIBLE_DB[0])).clamp(0, 1)
