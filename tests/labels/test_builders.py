from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoreml.common.errors import DataWarning, UserError
from snoreml.data.builders.motion_paired import build_motion
from snoreml.data.builders.motion_simulated import build_motion_simulated
from snoreml.data.builders.recordings import build_recordings
from snoreml.data.builders.segments import cut_into_clips
from snoreml.data.labels.reader import Label
from snoreml.data.manifest import Clip
from snoreml.data.motion import load_motion
from snoreml.runtime.audio.io import write_wav
from tests.labels.forms import FORMS

pytestmark = pytest.mark.filterwarnings("error::snoreml.common.errors.DataWarning")

ALL_TEST = {"val_share": 0, "test_share": 1}
# Still, but for a jolt 41 s after the sensor began.
SENSOR = "time_s,radar\n" + "".join(f"{n / 10},{n % 2 + 99 * (n == 410)}\n" for n in range(720))


def folder(files):
    for name, content in files.items():
        path = Path("mine", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if content is None:
            write_wav(path, np.zeros(70 * 4000, np.float32), 4000)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return "mine"


def snores(clips, origin=None):
    chosen = (clip for clip in clips if origin in (None, clip.origin))
    return [(round(c.start_s + a, 4), round(c.start_s + b, 4)) for c in chosen for a, b in c.events]


def test_people_keep_to_one_split_and_labels_are_found_by_name():
    files = {
        "ann/night 1.wav": None,
        "ann/night 1.txt": FORMS["audacity"],
        "ann/night 1.notes.txt": "Slept badly.",
        "ann/._night 1.txt": "junk",
        "ann/night 10.wav": None,
        "ann/night 10.TextGrid": FORMS["praat"],
        "bo/night 1.wav": None,
        "bo/night 1.Table.1.selections.txt": FORMS["raven"],
        "cy/a.wav": None,
        "sheets/a_labels.csv": FORMS["durations"],
    }
    clips = build_recordings(folder(files)).clips
    assert snores(clips) == [(1.5, 2.25)] * 4
    people = {(clip.group, clip.split) for clip in clips}
    assert sorted(group for group, _ in people) == ["ann", "bo", "cy"]
    assert {split for _, split in people} == {"train", "val", "test"}
    assert [c.kind for c in clips if c.group == "cy"] == ["snoring", *["unlabelled"] * 2, "cough"]


def test_one_table_for_many_recordings():
    rows = [
        "a.wav\t1\t2\tSnoring",
        "abcdefghijk_30000\t3\t4\t/m/01d3sd",
        "quiet",
        "gone\t1\t2\tDog",
    ]
    files = dict.fromkeys(["a.wav", "Yabcdefghijk_30.000_40.000.wav", "quiet.wav", "bare.wav"])
    files["events.tsv"] = "\n".join(["filename\tonset\toffset\tevent_label", *rows])
    with pytest.warns(DataWarning) as warned:
        clips = build_recordings(folder(files), **ALL_TEST).clips
    assert [str(w.message).rpartition(": ")[2] for w in warned] == ["gone.", "bare.wav."]
    assert snores(clips, "a.wav") == [(1, 2)]
    assert snores(clips, "Yabcdefghijk_30.000_40.000.wav") == [(3, 4)]
    assert {clip.label for clip in clips if clip.origin == "quiet.wav"} == {"other"}


def test_a_single_night_is_split_into_stretches_and_says_so():
    labels = "".join(f"{start}\t{start + 1}\tgrunt\n" for start in range(1, 69, 6))
    path = folder({"night.wav": None, "night.txt": labels}) + "/night.wav"
    with pytest.raises(UserError, match="unknown label words: 'grunt'"):
        build_recordings(path)
    with pytest.warns(DataWarning, match="hold for these people and rooms only"):
        manifest = build_recordings(path, labels={"grunt": "snore"}, segment_s=3)
    assert all(snores(manifest.split(split)) for split in ("train", "val", "test"))


def test_a_sheet_gives_each_recording_its_own_settings():
    files = {
        "a.wav": None,
        "b.wav": None,
        "x.csv": "start,end,label\n11:00:05 PM,11:00:06 PM,snore",
        "b.txt": FORMS["audacity"],
        "s.csv": SENSOR,
        "recordings.csv": "Audio;Labels;Motion;Person;Split;Start;Offset (s)\n"
        "a.wav;x.csv;s.csv;ann;Test;23:00;-1,5\nb.wav;;;bo;train",
    }
    with pytest.warns(DataWarning, match=r"b\.wav: no motion file"):
        manifest = build_motion(folder(files))
    assert snores(manifest.split("test")) == [(5, 6)]
    assert {clip.group for clip in manifest.split("train")} == {"bo"}
    assert load_motion(manifest.split("train")[0]) is None
    clip = next(clip for clip in manifest.split("test") if clip.start_s < 39.5 < clip.end_s)
    motion = load_motion(clip)
    assert len(motion) == pytest.approx((clip.end_s - clip.start_s) * 50, abs=1)
    assert clip.start_s + motion[:, 0].argmax() / 50 == pytest.approx(39.45, abs=0.03)


def test_changed_motion_is_read_again():
    path = folder({"a.wav": None, "a.txt": FORMS["audacity"], "a.motion.csv": SENSOR})
    first = build_motion(path, offset_s=0, **ALL_TEST).clips[0].motion
    assert build_motion(path, offset_s=0, **ALL_TEST).clips[0].motion == first
    folder({"a.motion.csv": SENSOR.replace(",99", ",0")})
    second = build_motion(path, offset_s=0, **ALL_TEST).clips[0].motion
    assert np.load(first).max() > 50 > np.load(second).max()


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "no labels found"),
        ({"a.txt": "", "a.csv": ""}, r"its labels may be a\.csv or a\.txt"),
        ({"b.wav": None, "labels.txt": FORMS["audacity"]}, "does not say which recording"),
        ({"recordings.csv": "audio,labels\na.wav,b.txt"}, "line 2: there is no file"),
        ({"a.txt": "80\t81\tsnore"}, r"a\.txt, line 1: .* past the end of the audio at 70 s"),
    ],
)
def test_mistakes_in_a_folder(snoreml, files, message):
    folder({"a.wav": None, **files})
    with pytest.raises(UserError, match=message) as raised:
        build_recordings("mine")
    assert str(raised.value) in snoreml("data", "data=recordings", "data.path=mine", status=2)


@given(
    spans=st.lists(
        st.tuples(
            st.integers(0, 590), st.integers(1, 200), st.sampled_from(["snore", "other", "ignore"])
        ),
        max_size=12,
    ),
    segment_s=st.floats(2, 80),
    unlabelled=st.sampled_from(["other", "ignore"]),
)
def test_cutting_keeps_every_moment_under_its_label(spans, segment_s, unlabelled):
    labels = [Label(a / 2, min(a + n, 600) / 2, label, label, 0) for a, n, label in spans]
    expected = np.full(600, unlabelled, object)
    for meaning in ("other", "ignore", "snore"):
        for start, length, label in spans:
            if label == meaning:
                expected[start : start + length] = label
    found, times_s = np.full(600, "ignore", object), np.arange(600) / 2 + 0.2371
    whole = Clip("a.wav", "other", "g", "train", "mine")
    for clip in cut_into_clips(whole, labels, 300, segment_s, unlabelled):
        inside = (clip.start_s <= times_s) & (times_s < clip.end_s)
        assert (found[inside] == "ignore").all() and clip.is_snore == bool(clip.events)
        found[inside] = "other"
        for start_s, end_s in snores([clip]):
            found[(start_s <= times_s) & (times_s < end_s)] = "snore"
    assert found.tolist() == expected.tolist()


def test_simulated_sleepers_move_when_they_cough_or_turn():
    manifest = build_motion_simulated(subjects=3, minutes=1.5)
    assert manifest == build_motion_simulated(subjects=3, minutes=1.5)
    assert all(clip.generated for clip in manifest.clips)
    assert len({(clip.group, clip.split) for clip in manifest.clips}) == 3
    peaks = {}
    for audio, motion in {(clip.audio, clip.motion) for clip in manifest.clips}:
        magnitude = np.load(motion)[:, 0]
        assert 0 < np.isnan(magnitude).mean() < 0.05
        for line in Path(audio).with_suffix(".txt").read_text().splitlines():
            start_s, end_s, kind = line.split()
            during = magnitude[round(float(start_s) * 50) : round(float(end_s) * 50)]
            peaks.setdefault(kind, []).append(during.max())
    snoring = np.nanmedian(peaks["snore"])
    assert min(np.nanmedian(peaks[kind]) for kind in ("cough", "turning")) > 4 * snoring
