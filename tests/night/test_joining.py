"""A recorder's many files as one night."""

import csv
import os
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import soundfile

from snoreml.night.joining import plan_nights
from snoreml.runtime.audio.io import write_wav
from tests.audio_files import snoring
from tests.listener.bedside import RATE, sound


def split(audio, names, cuts_s):
    for name, part in zip(names, np.split(audio, [round(s * RATE) for s in cuts_s]), strict=True):
        write_wav(Path("in", name), part, RATE)


def night_rows(table, night):
    offsets_s = {file["file"]: file["offset_s"] for file in night["files"]}
    with open(f"out/{table}.csv", newline="") as file:
        rows = [
            (offsets_s[name], float(start_s), float(end_s), float(score))
            for name, start_s, end_s, score in list(csv.reader(file))[1:]
        ]
    assert min(start_s for _, start_s, _, _ in rows) >= 0
    return np.array([(at + start_s, at + end_s, score) for at, start_s, end_s, score in rows])


def test_a_split_night_gives_the_scores_and_snores_of_the_whole(detect):
    audio = snoring(seconds=20)
    write_wav(Path("whole.wav"), audio, RATE)
    (whole,) = detect("whole.wav", run="pretrained-1")["nights"]
    scores, events = night_rows("scores", whole), night_rows("events", whole)
    names = ["20260314_235955.wav", "20260315_000000.wav", "20260315_000008.wav"]
    split(audio, names, [5.01, 13.1])
    found = detect("in", "corrections=true", "clips=3", run="pretrained-1")
    (night,) = found["nights"]
    np.testing.assert_allclose(night_rows("scores", night), scores, atol=1e-5)
    np.testing.assert_allclose(night_rows("events", night), events, atol=1e-5)
    for key in ("duration_s", "windows", "snores", "snoring_periods_s"):
        assert sum(file[key] for file in found["files"]) == pytest.approx(whole[key])
    assert (night["start"], night["gaps"]) == ("2026-03-14T23:59:55", [])
    assert "one night in 3 files" in found["printed"]
    track = np.loadtxt("out/corrections/20260314_235955.txt", usecols=(0, 1))
    assert track.max() == pytest.approx(5.01)
    assert Path("out/report.html").read_text().count("<audio") == 3


def test_a_gap_between_files_is_shown_and_is_not_quiet(detect):
    split(np.r_[sound(), sound()], ["2026-03-14 23.00.00.wav", "2026-03-14 23.10.00.wav"], [40])
    found = detect("in")
    (night,) = found["nights"]
    assert night["gaps"] == night["unheard"] == [{"start_s": 40, "end_s": 600}]
    assert (night["span_s"], night["heard_s"], night["snore_sound_share"]) == (640, 80, 0.15)
    assert night_rows("events", night)[:, 0].tolist() == [10, 15, 20, 610, 615, 620]
    assert "a gap of 9 min" in found["printed"]
    assert "<td>23:00:40</td><td>23:10:00</td>" in Path("out/report.html").read_text()
    assert len(detect("in", "join=false")["nights"]) == 2
    moved = detect("in", "start=2026-04-01T22:00")
    assert [file["start"][-8:] for file in moved["files"]] == ["22:00:00", "22:10:00"]


def test_numbered_files_are_joined_on_request_in_the_order_of_their_numbers(detect):
    split(sound(), ["part8.wav", "part9.wav", "part10.wav"], [11, 21])
    assert [detect("in")[key] for key in ("snores", "snoring_periods_s")] != [3, 15]
    found = detect("in", "join=true", "start=23:30")
    assert (len(found["nights"]), found["snores"], found["snoring_periods_s"]) == (1, 3, 15)
    assert [file["start"] for file in found["files"]] == ["23:30:00", "23:30:11", "23:30:21"]


def test_a_bad_file_leaves_a_gap_in_its_night(detect):
    names = [f"2026-03-14_23-{minute:02}-00.wav" for minute in range(3)]
    split(np.tile(sound(60), 3), names, [60, 120])
    soundfile.write(f"in/{names[1]}", np.r_[sound(60)[1:], np.nan], RATE, "FLOAT")
    found = detect("in", status=2)
    assert [entry["file"] for entry in found["unreadable"]] == [names[1]]
    assert (found["snores"], found["nights"][0]["gaps"]) == (6, [{"start_s": 60, "end_s": 120}])


def planned(names, seconds, saved_s=None):
    for index, name in enumerate(names):
        write_wav(Path(name), np.zeros(1, np.float32), 2000)
        os.truncate(name, 44 + 4000 * seconds)
        with open(name, "r+b") as file:
            file.seek(40)
            file.write((4000 * seconds).to_bytes(4, "little"))
        if saved_s is not None:
            os.utime(name, (saved_s[index], saved_s[index]))
    return plan_nights({name: Path(name) for name in sorted(names)})


@pytest.mark.parametrize(
    ("names", "seconds", "expected"),
    [
        (["a_20260314_2300", "a_20260315_0100", "a_20260315_2300"], 600, [[0, 1], [2]]),
        (["2026-03-14 at 11.50.00 PM", "2026-03-15 at 12.00.00 AM"], 600, [[0, 1]]),
        (["20260314_2300", "20260314_2310", "20260314_2321"], 630, [[0, 1, 2]]),
        (["R1_20260314_230000", "R2_20260314_231000"], 600, [[0, 1]]),
        (["sleeper1_20260314_220000", "sleeper2_20260314_230000"], 600, [[0], [1]]),
        (
            [f"bed{bed}_20260314_23{minute}000" for bed in (1, 2) for minute in (0, 1)],
            600,
            [[0, 1], [2, 3]],
        ),
        (["ann/20260314_230000", "bob/20260314_231000"], 600, [[0], [1]]),
        (["20260314_230000", "20260314_230500"], 600, [[0], [1]]),
        (["20260314_140000", "20260314_230000"], 600, [[0], [1]]),
        (
            [f"202603{day}_{hour:02}0000" for day in (14, 15) for hour in (0, 6, 12, 18)],
            4 * 3600,
            [[0, 1], [2, 3, 4, 5], [6, 7]],
        ),
        (["clip1", "clip2"], 600, [[0], [1]]),
    ],
)
def test_which_files_make_a_night(names, seconds, expected):
    names = [f"{name}.wav" for name in names]
    nights = planned(names, seconds)
    assert [[names.index(file.name) for file in night] for night in nights] == expected


def test_numbered_files_that_were_saved_in_turn_make_a_night():
    first_s = datetime(2026, 3, 14, 23, 10).timestamp()
    (night,) = planned(["R1.WAV", "R2.WAV", "R3.WAV"], 600, first_s + np.array([0, 600, 1202]))
    assert night[0].start.isoformat() == "2026-03-14T23:00:00"


def test_a_broadcast_wav_states_its_start(detect):
    write_wav(Path("a.wav"), sound(1, []), RATE)
    content = Path("a.wav").read_bytes()
    extension = b"bext" + (602).to_bytes(4, "little") + bytes(320) + b"2026:03:1423:05:09"
    Path("a.wav").write_bytes(content[:12] + extension.ljust(610, b"\0") + content[12:])
    assert detect("a.wav")["files"][0]["start"] == "2026-03-14T23:05:09"


def test_the_change_to_summer_time_is_no_gap(detect):
    split(sound(), ["20260329_015940.wav", "20260329_030000.wav"], [20])
    found = detect("in", "timezone=Europe/Berlin")
    assert (found["nights"][0]["gaps"], found["snores"]) == ([], 3)
    assert found["files"][1]["start"] == "2026-03-29T03:00:00+02:00"
