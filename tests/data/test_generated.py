import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from snoreml.data.builders.demo import build_demo
from snoreml.data.fingerprint import fingerprint
from snoreml.data.manifest import Clip
from snoreml.data.synthetic import sounds
from snoreml.data.synthetic.household import SOUNDS, household
from snoreml.data.weak_labels import active_spans, snore_spans
from tests.audio_files import RATE, hiss, snoring

SNORE = Clip("a.wav", "snore", "group", "train", "made")


@pytest.mark.parametrize("gain", [1, 0.05])
@pytest.mark.parametrize("padding_s", [0, 3])
def test_the_pauses_of_a_snoring_clip_are_not_snores(gain, padding_s):
    rumble = 0.05 * np.sin(2 * np.pi * 12 * np.arange(6 * RATE) / RATE) + 0.1
    audio = np.pad(gain * (snoring(seconds=6) + rumble), (0, padding_s * RATE)).astype(np.float32)
    expected = [(0.5, 1.5), (2.5, 3.5), (4.5, 5.5)]
    assert np.allclose(snore_spans(SNORE, audio, RATE), expected, atol=0.12)


def test_steady_silent_and_labelled_clips():
    assert active_spans(hiss(seconds=8), RATE) == [(0, 8)]
    assert snore_spans(SNORE, hiss(seconds=1), RATE) == [(0, 1)]
    assert snore_spans(SNORE, hiss(seconds=8), RATE) == []
    assert snore_spans(SNORE, hiss(seconds=1, level=3e-4), RATE) == []
    assert snore_spans(replace(SNORE, label="other"), snoring(), RATE) == []
    assert snore_spans(replace(SNORE, events=((1, 2),)), snoring(), RATE) == [(1, 2)]
    for count in (0, 1, RATE):
        assert active_spans(np.zeros(count, np.float32), RATE) == []


@pytest.mark.parametrize("seed", range(4))
def test_a_snore_flutters_at_its_sleepers_rate_and_lies_below_a_breath(seed):
    rng = np.random.default_rng(seed)
    sleeper = replace(sounds.random_sleeper(rng), flutter_hz=60)
    snore, breath = (make(sleeper, rng, RATE, 1.0) for make in (sounds.snore, sounds.breath))
    assert 45 < 30 + np.abs(np.fft.rfft(snore**2))[30:100].argmax() < 75
    power = [np.abs(np.fft.rfft(sound)) ** 2 for sound in (snore, breath)]
    snore_hz, breath_hz = (np.average(np.arange(len(p)), weights=p) for p in power)
    assert 80 < snore_hz < min(1200, breath_hz)


@pytest.mark.parametrize("kind", SOUNDS)
def test_household_sounds_have_the_asked_length(kind):
    sound = household(kind, np.random.default_rng(0), 8000, 1.5)
    assert (len(sound), sound.dtype, np.abs(sound).max()) == (12000, np.float32, 1)


def test_the_demo_is_marked_seeded_and_built_once():
    manifest = build_demo(sleepers=3)
    assert all(clip.generated and bool(clip.events) == clip.is_snore for clip in manifest.clips)
    assert len({(clip.split, clip.label, clip.group) for clip in manifest.clips}) == 6
    first, made = Path(manifest.clips[0].audio), fingerprint(manifest.clips)
    written = first.stat().st_mtime_ns
    assert build_demo(sleepers=3) == manifest and first.stat().st_mtime_ns == written
    shutil.rmtree(first.parent)
    assert fingerprint(build_demo(sleepers=3).clips) == made
