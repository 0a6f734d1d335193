"""Networks whose scores move with their input, so that a wrong export cannot hide."""

from functools import cache

import torch
from torch import nn

from snoreml.export.samples import generated_samples
from snoreml.features.spectral import SpectralSettings
from snoreml.models.neural import NeuralDetector
from tests.detectors import untrained

_samples = {}


def samples_for(detector):
    key = detector.description.sample_rate, detector.description.window_samples
    if key not in _samples:
        _samples[key] = generated_samples(detector.description)
    return _samples[key]


@torch.no_grad()
def enlivened(detector):
    """Fits the normalisations, and spreads the logits around zero as training would."""
    network = detector.network
    waveforms = torch.from_numpy(samples_for(detector).calibration[:24])
    network.features.fit_normalisation(waveforms)
    for module in network.modules():
        if isinstance(module, nn.BatchNorm1d | nn.BatchNorm2d):
            module.momentum = 1.0
            module.weight.uniform_(0.5, 1.5)
            module.bias.uniform_(-0.3, 0.3)
    network.train()(waveforms)
    logits, last = network.eval()(waveforms), list(network.layers.children())[-1]
    last.bias.sub_(logits.mean()).mul_(1.5 / logits.std())
    last.weight.mul_(1.5 / logits.std())
    return detector


@cache
def lively(model, *overrides):
    """Shared between tests: copy it before changing it."""
    torch.manual_seed(0)
    return enlivened(untrained(model, *overrides))


def custom(make_layers, fft_samples=256, hop_samples=512):
    """`make_layers()` gives a module, or a list of them, that takes a 20×12 image."""
    torch.manual_seed(0)
    features = SpectralSettings("log_mel", fft_samples, 200, 128, 12, 50.0, 3500.0, 1e-8)
    timing = {"window_samples": fft_samples + 19 * 128, "hop_samples": hop_samples}
    layers = make_layers()
    layers = layers if isinstance(layers, nn.Module) else nn.Sequential(*layers)
    return NeuralDetector(layers, features, sample_rate=8000, **timing)
