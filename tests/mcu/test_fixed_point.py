"""The features in whole numbers, on this computer, a Cortex-M0 and a RISC-V core."""

from dataclasses import replace

import numpy as np
import pytest
from torch import nn

from snoreml.common.paths import pretrained_folder
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip
from snoreml.export.mcu import toolchain
from snoreml.export.mcu.calibration import float_features
from snoreml.export.mcu.verification import precision_lost
from snoreml.features.spectral import SpectralSettings
from snoreml.models.detector import load_detector
from snoreml.models.neural import NeuralDetector
from tests.context_stages import random_context
from tests.export.networks import enlivened, samples_for
from tests.mcu.builds import (
    SANITIZERS,
    build,
    hard_audio,
    needs_compiler,
    needs_emulator,
    needs_riscv,
)

pytestmark = needs_compiler

SPECTRA = {
    "short frames in a long FFT": SpectralSettings(
        "log_mel", 2048, 200, 128, 12, 0.0, 4000.0, 1e-8
    ),
    "mfcc of more bands than bins": SpectralSettings(
        "mfcc", 64, 64, 128, 40, 0.0, 4000.0, 1e-8, 12
    ),
}


@pytest.fixture(scope="module")
def pretrained(tmp_path_factory):
    detector = load_detector(pretrained_folder("pretrained-1"))
    detector.description = replace(detector.description, context=random_context())
    return build(detector, tmp_path_factory.mktemp("fixed"), fixed_point=True)


def feature_errors(built, audio):
    """In int8 steps, from Python's."""
    size = built.description.window_samples
    pcm = toolchain.to_pcm(audio[: len(audio) // size * size]).reshape(-1, size)
    exact = float_features(built.detector, np.float32(pcm / 32768))[:, 0].numpy()
    features = np.stack([built.library.features(window) for window in pcm]).astype(int)
    return np.abs(features - built.stages[0].input.to_int8(exact))


def test_features_are_within_a_step_from_silence_to_full_scale(pretrained):
    errors = feature_errors(pretrained, samples_for(pretrained.detector).recording)
    assert errors.max() <= 1
    assert errors.mean() < 0.01


@pytest.mark.filterwarnings("ignore:At least one mel filterbank")
@pytest.mark.parametrize("name", SPECTRA)
def test_other_spectra_are_close_and_never_overflow(name, tmp_path):
    timing = {"window_samples": SPECTRA[name].fft_samples + 19 * 128, "hop_samples": 512}
    layers = nn.Sequential(nn.Flatten(), nn.Linear(240, 1))
    detector = enlivened(NeuralDetector(layers, SPECTRA[name], sample_rate=8000, **timing))
    built = build(detector, tmp_path, fixed_point=True)
    audio = hard_audio(detector)
    assert feature_errors(built, samples_for(detector).recording).max() <= 1
    toolchain.write_pcm(tmp_path / "hard.wav", toolchain.to_pcm(audio), 8000)
    toolchain.run_tool(built.program("sanitized", "-O0", *SANITIZERS), tmp_path / "hard.wav")


@pytest.mark.parametrize(
    ("core", "clock_hz"),
    [
        pytest.param("cortex-m0", 125e6, marks=needs_emulator),
        pytest.param("rv32imc", 160e6, marks=needs_riscv),
    ],
)
def test_a_core_without_an_fpu_gives_the_hosts_bits_in_half_its_clock(pretrained, core, clock_hz):
    audio = hard_audio(pretrained.detector)[::3]
    run = pretrained.assert_emulation_agrees(audio, core=core)
    assert 5e6 < run.instructions_per_s < clock_hz / 2


def test_real_clips_have_their_features_and_rank_as_in_float(pretrained, corpora):
    """A quick check. benchmarks/mcu.py has the whole test split."""
    clips = [
        Clip(str(path), label, path.stem, "test", "audioset")
        for label in ("snore", "other")
        for path in sorted((corpora / "audioset" / label).iterdir())[:12]
    ]
    assert precision_lost(pretrained.detector, pretrained.library, clips)["ap_lost"] < 0.005
    errors = feature_errors(
        pretrained, np.concatenate([load_clip(one, 16000) for one in clips[::4]])
    )
    assert errors.max() <= 1
    assert errors.mean() < 0.01
