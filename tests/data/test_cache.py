import mmap
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from snoreml.common.errors import DataWarning, UserError
from snoreml.data import cache
from snoreml.data.cache import load_audio, load_clip
from snoreml.data.fingerprint import fingerprint
from snoreml.data.manifest import Clip
from snoreml.runtime.audio.io import read_audio, write_wav
from tests.audio_files import RATE, hiss


@pytest.fixture
def clip():
    write_wav(Path("a.wav"), hiss(), RATE)
    return Clip("a.wav", "other", "group", "train", "made")


def entries():
    return list(Path(".snoreml/audio").glob("*.f32"))


def test_a_clip_is_a_mapped_span(clip):
    audio = load_clip(replace(clip, start_s=0.5, end_s=1.25), RATE)
    assert np.array_equal(audio, read_audio("a.wav", RATE)[8000:20000])
    assert isinstance(audio.base.base.obj, mmap.mmap) and not audio.flags.writeable
    with pytest.raises(UserError, match=r"holds 2\.00 s"):
        load_clip(replace(clip, start_s=5), RATE)


def test_entries_go_by_content_and_rate(clip):
    load_audio("a.wav", RATE)
    load_audio(shutil.copy("a.wav", "b.wav"), RATE)
    assert len(entries()) == 1
    assert len(load_audio("a.wav", 8000)) == 16000
    write_wav(Path("a.wav"), hiss(seed=1), RATE)
    assert np.array_equal(load_audio("a.wav", RATE), read_audio("a.wav", RATE))
    assert len(entries()) == 3


def test_a_damaged_entry_is_made_again(clip):
    load_clip(clip, RATE)
    entries()[0].write_bytes(entries()[0].read_bytes()[:1000])
    assert len(load_clip(clip, RATE)) == 2 * RATE


def test_the_warning_about_a_truncated_file_is_kept(clip):
    for name in ("cut.wav", "again.wav"):
        Path(name).write_bytes(Path("a.wav").read_bytes()[:32044])
        with pytest.warns(DataWarning, match=rf"^{name}: truncated. Using the 1.0 s"):
            load_audio(name, RATE)


def test_clips_load_when_file_descriptors_run_short(clip, monkeypatch):
    monkeypatch.setattr(cache, "_max_maps", lambda: 0)
    assert np.array_equal(load_clip(clip, RATE), read_audio("a.wav", RATE))


def test_the_fingerprint_follows_content_and_not_paths(clip):
    snore = replace(clip, label="snore")
    before = fingerprint([clip, snore])
    assert fingerprint([snore, replace(clip, audio=shutil.copy("a.wav", "b.wav"))]) == before
    assert fingerprint([clip, replace(snore, split="test")]) != before
    write_wav(Path("a.wav"), hiss(seed=1), RATE)
    assert fingerprint([clip, snore]) != before
