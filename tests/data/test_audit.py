import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from matplotlib.image import imread

from snoreml.data.audit import same_audio
from snoreml.data.audit.findings import audit
from snoreml.data.builders.public import build_public
from snoreml.data.manifest import Clip, Manifest
from snoreml.runtime.audio.io import read_audio, write_wav
from tests.audio_files import RATE, encode, hiss, snoring

COPIES = {
    "quieter": lambda path, audio: write_wav(path, 0.05 * audio, RATE),
    "excerpt": lambda path, audio: write_wav(path, audio[RATE // 2 + 77 :][: 2 * RATE], RATE),
    "mp3": lambda path, audio: encode(path, audio, "libmp3lame", "mp3", 44100),
    "aac": lambda path, audio: encode(path, 0.5 * audio, "aac", "adts", 22050),
    "opus": lambda path, audio: encode(path, audio, "libopus", "webm"),
    "telephone": lambda path, audio: soundfile.write(
        path, soxr.resample(audio, RATE, 8000), 8000, "ULAW"
    ),
}


def clip(name, audio=None, split="train", label="snore", group=None):
    if audio is not None:
        write_wav(Path(f"{name}.wav"), audio, RATE)
    return Clip(f"{name}.wav", label, group or name, split, "made")


def found(clips):
    findings = audit(Manifest("made", tuple(clips))).findings
    return {
        (kind, *re.findall(r"(\w+)\.wav", place))
        for kind, place in findings
        if kind != "class missing"
    }


def assert_copies_are_found(sounds):
    clips = [clip(f"original{number}", audio) for number, audio in enumerate(sounds)]
    for (name, save), audio in zip(COPIES.items(), sounds, strict=False):
        save(Path(f"{name}.wav"), audio)
        clips.append(clip(name, split="test"))
    expected = {("same audio in two splits", f"original{n}", name) for n, name in enumerate(COPIES)}
    assert found(clips) == expected


def test_changed_copies_are_found_across_splits(monkeypatch):
    monkeypatch.setattr(same_audio, "BUFFERED_RECORDS", 1000)
    assert_copies_are_found([snoring(seed) for seed in range(12)])


def test_changed_copies_of_real_snores(corpora):
    snores = [clip for clip in build_public(["esc50"]).split("train") if clip.is_snore]
    assert_copies_are_found([0.5 * read_audio(clip.audio, RATE) for clip in snores[::2]])


def test_an_excerpt_is_found_in_a_long_recording():
    long = hiss(seconds=100)
    clips = [clip("long", long), clip("part", long[70 * RATE + 50 :][:RATE], "val")]
    assert found(clips) == {("same audio in two splits", "long", "part")}


def test_each_fault_is_found():
    clips = [
        clip("a", snoring(), group="anna"),
        clip("copy", snoring(), label="other"),
        clip("softer", 0.3 * snoring(1)),
        clip("louder", snoring(1)),
        clip("silent", np.zeros(RATE), "test", group="anna"),
        clip("loud", 30 * snoring(2)),
        clip("tiny", hiss(seconds=0.001)),
    ]
    assert found(clips) == {
        ("duplicate", "a", "copy"),
        ("same audio with two labels", "a", "copy"),
        ("duplicate", "softer", "louder"),
        ("group in two splits",),
        ("silent", "silent"),
        ("clipped", "loud"),
    }
    missing = ("class missing", "the test split has no 'other' clips")
    assert missing in audit(Manifest("made", tuple(clips))).findings


def test_a_changed_file_is_audited_again():
    assert not found([clip("a", snoring())])
    assert found([clip("a", np.zeros(RATE))]) == {("silent", "a")}


@pytest.mark.parametrize("size", ["data.sleepers=2", "data.sleepers=many", "data.seed=-1"])
def test_a_bad_setting_is_named(snoreml, size):
    assert f"{size.partition('=')[0]} is " in snoreml("data", "data=demo", size, status=2)


def test_the_verb_prints_counts_and_writes_a_contact_sheet(snoreml):
    printed = snoreml("data", "data=demo", "data.sleepers=3")
    assert re.search(r"demo +snore( +2 +0\.004){3} +6 +0\.013", printed)
    assert "GENERATED" in printed and "found nothing wrong" in printed
    assert imread("datasets/audits/demo/contact_sheet.png").std() > 0.2
