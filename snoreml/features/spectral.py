"""Log-mel and MFCC features. Exporters read the tables from these buffers."""

from dataclasses import dataclass

import torch
import torchaudio.functional as audio_functional
from torch import Tensor, nn

from snoreml.common.errors import unknown_choice


@dataclass(frozen=True)
class SpectralSettings:
    kind: str
    fft_samples: int
    frame_samples: int
    frame_hop_samples: int
    mel_bands: int
    min_hz: float
    max_hz: float
    # Added to each band's power before the logarithm. White noise of unit variance has 1 a bin.
    power_floor: float
    coefficients: int = 0

    def __post_init__(self) -> None:
        if self.kind not in ("log_mel", "mfcc"):
            raise unknown_choice("features.kind", self.kind, ("log_mel", "mfcc"))

    @property
    def width(self) -> int:
        return self.coefficients if self.kind == "mfcc" else self.mel_bands

    def frame_count(self, sample_count: int) -> int:
        return (sample_count - self.fft_samples) // self.frame_hop_samples + 1


class SpectralFeatures(nn.Module):
    """`(log(|rfft(frame * taper)|² @ mel + power_floor) [@ dct] - mean) / std`, with no padding."""

    taper: Tensor  # [fft_samples]
    mel: Tensor  # [fft_samples // 2 + 1, mel_bands]
    dct: Tensor | None  # [mel_bands, coefficients]
    mean: Tensor  # [width]
    std: Tensor  # [width]

    def __init__(self, settings: SpectralSettings, sample_rate: int) -> None:
        super().__init__()
        self.settings = settings
        hann = torch.hann_window(settings.frame_samples)
        spare = settings.fft_samples - settings.frame_samples
        taper = nn.functional.pad(hann / hann.norm(), (spare // 2, spare - spare // 2))
        bins = settings.fft_samples // 2 + 1
        mel = audio_functional.melscale_fbanks(
            bins, settings.min_hz, settings.max_hz, settings.mel_bands, sample_rate
        )
        dct = None
        if settings.kind == "mfcc":
            dct = audio_functional.create_dct(settings.coefficients, settings.mel_bands, "ortho")
        self.register_buffer("taper", taper)
        self.register_buffer("mel", mel)
        self.register_buffer("dct", dct)
        self.register_buffer("mean", torch.zeros(settings.width))
        self.register_buffer("std", torch.ones(settings.width))

    def power(self, waveform: Tensor) -> Tensor:
        """[batch, samples] -> [batch, frames, bins]"""
        size = self.settings.fft_samples
        spectrum = audio_functional.spectrogram(
            waveform,
            pad=0,
            window=self.taper,
            n_fft=size,
            hop_length=self.settings.frame_hop_samples,
            win_length=size,
            power=None,
            normalized=False,
            center=False,
        )
        return (spectrum.real.square() + spectrum.imag.square()).transpose(1, 2)

    def from_mel_power(self, mel_power: Tensor) -> Tensor:
        """[batch, frames, mel_bands] -> [batch, 1, frames, width]"""
        values = torch.log(mel_power + self.settings.power_floor)
        if self.dct is not None:
            values = values @ self.dct
        return ((values - self.mean) / self.std).unsqueeze(1)

    def mel_power(self, waveform: Tensor) -> Tensor:
        """[batch, samples] -> [batch, frames, mel_bands]"""
        return self.power(waveform) @ self.mel

    def forward(self, waveform: Tensor) -> Tensor:
        """[batch, samples] -> [batch, 1, frames, width]"""
        return self.from_mel_power(self.mel_power(waveform))

    def of_any(self, inputs: Tensor) -> Tensor:
        """Waveforms or their mel power -> [batch, 1, frames, width]"""
        return self.from_mel_power(inputs if inputs.ndim == 3 else self.mel_power(inputs))

    def band_hz(self, sample_rate: int) -> Tensor:
        """The centre of each mel band, for audio at `sample_rate`."""
        bin_hz = torch.linspace(0, sample_rate / 2, len(self.mel))
        return (bin_hz @ self.mel / self.mel.sum(0).clamp_min(1e-9)).clamp_min(20)

    @property
    def is_fitted(self) -> bool:
        return bool(self.mean.any() or (self.std != 1).any())

    @torch.no_grad()
    def fit_normalisation(self, waveforms: Tensor, by_column: bool = True) -> None:
        """Set `mean` and `std`.

        Args:
            waveforms: Training windows, or their mel power.
            by_column: False gives every band or coefficient the same mean and scale.
        """
        self.mean.zero_()
        self.std.fill_(1)
        values = self.of_any(waveforms).flatten(0, 2 if by_column else 3)
        self.mean.copy_(values.mean(0))
        self.std.copy_(values.std(0).clamp_min(1e-3))
