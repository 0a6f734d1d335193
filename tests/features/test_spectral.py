import librosa
import numpy as np
import pytest
import scipy.fft
import scipy.signal
import torch

from snoreml.features.spectral import SpectralFeatures, SpectralSettings
from tests.detectors import untrained

RATE = 16000


@pytest.fixture(params=["snorenet", "cnn_mfcc"])
def settings(request):
    return SpectralSettings(**untrained(request.param).description.features)


def features(settings, audio):
    return SpectralFeatures(settings, RATE)(torch.tensor(audio, dtype=torch.float32)[None])[0, 0]


def reference(settings, audio):
    taper = scipy.signal.get_window("hann", settings.frame_samples)
    power = librosa.feature.melspectrogram(
        y=audio,
        sr=RATE,
        n_fft=settings.fft_samples,
        win_length=settings.frame_samples,
        hop_length=settings.frame_hop_samples,
        window=taper / np.linalg.norm(taper),
        center=False,
        n_mels=settings.mel_bands,
        fmin=settings.min_hz,
        fmax=settings.max_hz,
        htk=True,
        norm=None,
    )
    log_mel = np.log(power.T + settings.power_floor)
    if settings.kind == "log_mel":
        return log_mel
    return scipy.fft.dct(log_mel, norm="ortho")[:, : settings.coefficients]


@pytest.mark.parametrize("gain", [1.0, 1e-3, 0.0])
def test_log_mel_and_mfcc_match_librosa_and_scipy(settings, gain):
    sweep = scipy.signal.chirp(np.arange(RATE) / RATE, 80, 1, 6000)
    audio = gain * (0.3 * sweep + np.random.default_rng(0).normal(0, 0.02, RATE))
    expected = reference(settings, audio)
    assert expected.shape == (settings.frame_count(RATE), settings.width)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(features(settings, audio), expected, atol=2e-3)
