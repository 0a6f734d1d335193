"""Which label file goes with which recording, and who sleeps in it."""

import pytest

from snoreml.common.errors import DataWarning, UserError
from snoreml.data.builders.clip_list import read_clip_list
from snoreml.data.builders.motion_paired import build_motion
from snoreml.data.builders.recordings import build_recordings
from tests.labels.forms import (
    BINARY_FORMS,
    FORMS,
    REGIONS,
    edf_annotations,
    label_studio_csv,
    workbook,
)
from tests.labels.test_builders import ALL_TEST, SENSOR, folder, snores

pytestmark = pytest.mark.filterwarnings("error::snoreml.common.errors.DataWarning")

SNORE = [(1.5, 2.25)]


def built(files, **options):
    return build_recordings(folder(files), **{**ALL_TEST, **options}).clips


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("night.txt", "elan"),
        ("night.eaf", "eaf"),
        ("night.csv", "sonic visualiser regions"),
        ("night.svl", "svl"),
        ("night.csv", "audition"),
        ("labels.csv", "label studio csv"),
        ("project-1-at-2026-03-02-08-00-1a2b3c4d.json", "label studio json"),
        ("night.xlsx", "xlsx"),
        ("night-nsrr.xml", "nsrr"),
        ("night.edf.XML", "compumedics"),
        ("night.rml", "rml"),
        ("night.edf", "edf+"),
    ],
)
def test_each_tools_file_is_found_beside_its_recording(name, form):
    assert snores(built({"night.wav": None, name: (FORMS | BINARY_FORMS)[form]})) == SNORE


def test_a_study_that_scores_no_snoring_is_not_taken_for_labels():
    study = edf_annotations((0, 30, "Sleep stage W"), rate_hz=10)
    with pytest.raises(UserError, match=r"Not read as labels: a\.edf"):
        built({"a.wav": None, "a.edf": study})


def test_a_study_with_a_microphone_is_a_recording_unless_it_lies_beside_one():
    study = edf_annotations((1.5, 0.75, "Snore"), rate_hz=4000, label="Mic")
    clips = built({"a.edf": study, "b.edf": study, "b.wav": None})
    assert {clip.origin for clip in clips} == {"a.edf", "b.wav"}
    assert snores(clips) == SNORE * 2


@pytest.mark.parametrize(
    "table",
    [
        "file,start,end,label\nmonday.wav,1.5,2.25,snore",
        "start,end,label,source\n1.5,2.25,snore,monday.wav",
        "Aufnahme;Beginn;Ende;Klasse\nmonday;1,5;2,25;1",
        "monday\t1.5\t2.25\tsnore",
        "1.5,2.25,snore,monday.wav",
        label_studio_csv((1, "/data/upload/1/ab12cd34-monday.wav", REGIONS)),
        FORMS["eaf"].replace("night.wav", "monday.wav"),
    ],
    ids=lambda table: table[:20],
)
def test_labels_of_another_recording_are_refused(table):
    files = {"tuesday.wav": None, "labels.csv": table}
    with pytest.raises(UserError, match=r"for monday.*not for tuesday\.wav.*file_column=none"):
        built(files)
    assert snores(built(files, file_column="none")) == SNORE


def test_a_column_is_the_file_if_it_names_the_recordings():
    table = "id,start,end,label\nmon,1.5,2.25,snore\ntue,5,6,snore"
    clips = built({"mon.wav": None, "tue.wav": None, "labels.csv": table})
    assert (snores(clips, "mon.wav"), snores(clips, "tue.wav")) == (SNORE, [(5, 6)])


def test_label_studio_renames_uploads_and_keeps_quiet_recordings():
    export = label_studio_csv(
        (1, "/data/upload/1/ab12cd34-Anns_night_1.wav", REGIONS),
        (1, "/data/local-files/?d=nights/quiet%20one.wav", []),
    )
    clips = built({"Ann's night (1).wav": None, "quiet one.wav": None, "labels.csv": export})
    assert snores(clips, "Ann's night (1).wav") == SNORE
    assert {clip.label for clip in clips if clip.origin == "quiet one.wav"} == {"other"}


def test_a_file_beside_a_recording_that_is_not_read_is_named():
    with pytest.raises(UserError, match=r"no labels found\. Not read as labels: a\.docx, a\.xml"):
        built({"a.wav": None, "a.docx": "x", "a.xml": "<BWFXML></BWFXML>"})
    with pytest.warns(DataWarning) as warned:
        built({"b.wav": None, "b.txt": FORMS["audacity"], "b.eaf": FORMS["eaf"]})
    assert str(warned[0].message).endswith("a.wav. Not read as labels: a.docx, a.xml.")
    assert str(warned[1].message).endswith("have other labels: b.eaf.")


def nights(*stems):
    return {f"{s}.wav": None for s in stems} | {f"{s}.txt": FORMS["audacity"] for s in stems}


@pytest.mark.parametrize(
    ("stems", "message"),
    [
        (["ann/a", "ann/b", "ann/c"], "are in ann, so it seems that fewer than 3 people snore"),
        (["a", "b", "c"], "one person may be in several splits"),
        (["night 1/a", "night 2/a", "night 3/a"], "one person may be in several splits"),
    ],
)
def test_one_sleeper_in_every_split_is_warned_of(stems, message):
    with pytest.warns(DataWarning, match=f"{message}.* these people and rooms only"):
        build_recordings(folder(nights(*stems)))


def test_people_are_found_under_one_folder_of_audio():
    stems = (f"audio/{person}/{night}" for person in ("ann", "bo", "cy") for night in "ab")
    clips = build_recordings(folder(nights(*stems))).clips
    assert sorted(group for group, _ in {(c.group, c.split) for c in clips}) == ["ann", "bo", "cy"]


def test_a_sheet_may_give_the_date_apart():
    files = {
        "a.wav": None,
        "a.csv": "start,end,label\n2026-03-02 23:10:01,2026-03-02 23:10:02,snore",
        "recordings.csv": "audio,date,start\na.wav,2026-03-01,23:10",
    }
    with pytest.raises(UserError, match="starts at 86401 s"):
        built(files)


def test_annotations_beside_a_recording_are_not_its_motion():
    files = {"a.wav": None, "a.edf": BINARY_FORMS["edf+"], "a.motion.csv": SENSOR}
    clips = build_motion(folder(files), offset_s=0, **ALL_TEST).clips
    assert snores(clips) == SNORE and all(clip.motion for clip in clips)


def test_the_keys_that_messages_suggest_work_on_the_command_line(snoreml):
    table = "start,end,Geräusch,Notiz\n10,11.5,,x\n50,51,Räuspern,y"
    command = ("data", "data=recordings", f"data.path={folder({'a.wav': None, 'a.csv': table})}")
    assert "`data.label_column` to Geräusch or Notiz" in snoreml(*command, status=2)
    command += ("data.label_column=Geräusch",)
    keys = ("data.blank_label=snore", "+data.labels.Räuspern=other")
    printed = snoreml(*command, status=2)
    assert all(key in printed for key in keys)
    assert "label from 'Geräusch'; not used: 'Notiz'." in snoreml(*command, *keys)


def test_a_list_of_clips_keeps_its_class_column_and_may_be_a_workbook(tmp_path):
    path = tmp_path / "clips.xlsx"
    path.write_bytes(workbook(a=[["Datei", "target"], ["a.wav", 1], ["b.wav", 0]]))
    assert [entry.label for entry in read_clip_list(path, "snore")] == ["snore", "other"]
