"""What the shipped models promise."""

import shutil

import numpy as np
import pytest
from scipy import signal

import snoreml as library
from snoreml.common.paths import PRETRAINED, pretrained_folder
from snoreml.data.builders.public import build_public
from snoreml.evaluation.conditions import CONDITIONS
from snoreml.evaluation.metrics import Results
from snoreml.evaluation.scoring import score_clips
from snoreml.runtime.bundle import read_manifest
from snoreml.runtime.events import find_events
from tests.audio_files import RATE

TIME_S = np.arange(8 * RATE) / RATE


def coloured(slope, low_hz=10, high_hz=8000):
    hz = np.fft.rfftfreq(len(TIME_S), 1 / RATE)
    shape = hz.clip(1) ** -slope * (hz >= low_hz) * (hz <= high_hz)
    return np.fft.irfft(np.fft.rfft(np.random.default_rng(1).normal(size=len(TIME_S))) * shape)


def hum(pitch_hz, harmonics, slope):
    return sum(
        np.sin(2 * np.pi * pitch_hz * n * TIME_S) / n**slope for n in range(1, harmonics + 1)
    )


def steady_sounds():
    yield "offset", np.ones_like(TIME_S)
    for slope in (0, 0.5, 1):
        yield f"noise {slope}", coloured(slope)
    for band in ((20, 120), (40, 300), (100, 800), (300, 3400)):
        yield f"noise {band}", coloured(0, *band)
    for pitch_hz in (30, 50, 60, 100, 120, 440):
        for harmonics, slope in ((1, 0), (5, 1), (16, 0.5)):
            yield f"hum {pitch_hz} {harmonics}", hum(pitch_hz, harmonics, slope)
        yield f"saw {pitch_hz}", signal.sawtooth(2 * np.pi * pitch_hz * TIME_S)
        yield f"square {pitch_hz}", signal.square(2 * np.pi * pitch_hz * TIME_S)
        yield f"fan {pitch_hz}", hum(pitch_hz, 6, 1) + coloured(0.5) / coloured(0.5).std()


@pytest.mark.parametrize("model", PRETRAINED)
def test_silence_hum_and_steady_noise_never_fire(model):
    detector, fired = library.load(model), []
    for name, sound in steady_sounds():
        for peak_db in (-np.inf, -90, -70, -50, -30, -10, 0, 12):
            pcm = np.round(32767 * (sound / abs(sound).max() * 10 ** (peak_db / 20)).clip(-1, 1))
            scores, description = detector.score(np.float32(pcm / 32768)), detector.description
            if scores.max() >= description.threshold or find_events(scores, description):
                fired.append((name, peak_db))
    assert not fired


@pytest.mark.parametrize("model", ["pretrained", "pretrained-large"])
def test_it_keeps_the_precision_on_its_card(corpora, model):
    detector, clips = library.load(model), build_public().split("test")
    card = (pretrained_folder(model) / "README.md").read_text("utf-8")
    for title, condition in CONDITIONS.items():
        row = next(line for line in card.splitlines() if line.startswith(f"| {title}"))
        results = Results(score_clips(detector, clips, condition), detector.description)
        stated = float(row.split("|")[2].split()[0])
        # The card's figures are from re-encoded copies of the corpora.
        assert results.clip_metrics()["ap"] == pytest.approx(stated, abs=0.02)


@pytest.mark.skipif(not shutil.which("qemu-system-arm"), reason="needs qemu-system-arm")
def test_it_fits_its_microcontroller_budgets(snoreml, corpora, tmp_path):
    snoreml("export", "run=pretrained", "target=mcu", "output=mcu")
    manifest = read_manifest(tmp_path / "mcu")
    measured = manifest["measurements"]
    assert measured["flash_bytes"] <= 80_000 and measured["ram_bytes"] <= 32_000
    assert measured["instructions_per_s"] <= 8_000_000
    assert manifest["verification"]["test_split"]["ap_lost"] <= 0.01
