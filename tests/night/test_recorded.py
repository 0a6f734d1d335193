"""Ordinary recordings that used to give a wrong answer or none, with the shipped network."""

import csv
from datetime import date, time
from pathlib import Path

import edfio
import numpy as np
import pytest
import soundfile
import soxr

from snoreml.data.synthetic import sounds
from tests.audio_files import RATE, encode, remux, snoring, write_study

SHIPPED = "pretrained-1"


def snores_at(starts_s, seconds):
    rng = np.random.default_rng(1)
    sleeper, audio = sounds.random_sleeper(rng), 0.002 * sounds.room_noise(rng, RATE, seconds)
    for start_s in starts_s:
        sounds.add_at(audio, 0.2 * sounds.snore(sleeper, rng, RATE, 1.2), start_s, RATE)
    return audio


def middles_s(name):
    with open("out/events.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["file"] == name]
    return [(float(row["start_s"]) + float(row["end_s"])) / 2 for row in rows]


def kinds(entry):
    return [warning["kind"] for warning in entry["warnings"]]


def test_a_gap_in_the_timestamps_keeps_the_second_snore_in_its_place(detect):
    Path("in").mkdir()
    audio = snores_at([1, 5.5], 10)
    remux(encode("a", audio, "libopus", "webm"), "in/browser.webm", "webm", 4, 22)
    remux(encode("b", audio, "aac", "mp4", rate=RATE), "in/camera.mts", "mpegts", 4, 22)
    found = detect("in", run=SHIPPED)
    for file in found["files"]:
        assert (file["duration_s"], file["heard_s"]) == pytest.approx((32, 10), abs=0.3)
        assert middles_s(file["file"]) == pytest.approx([1.6, 28.1], abs=0.7)
        assert kinds(file) == ["gap"]
        assert f"warning: {file['file']}: It has a gap of 22 s" in found["printed"]
    assert Path("out/report.html").read_text().count('<path class="unheard"') == 2


def test_a_dead_or_muted_microphone_is_no_quiet_night(detect):
    Path("in").mkdir()
    soundfile.write("in/died.flac", np.pad(snores_at([1], 3), (0, 117 * RATE)), RATE)
    soundfile.write("in/muted.flac", np.zeros(120 * RATE), RATE)
    found = detect("in", run=SHIPPED)
    for text in (found["printed"], Path("out/report.html").read_text(), str(found["warnings"])):
        assert "97.5% of it is digital silence" in text and "100% of it is digital silence" in text
    assert [file["heard_s"] for file in found["files"]] == [3, 0]
    assert found["snores_per_hour"] == 1200
    assert "muted.flac: nothing was heard" in found["printed"]


def test_a_low_sample_rate_is_warned_of(detect):
    Path("in").mkdir()
    audio = snores_at([1, 5, 9], 12)
    soundfile.write("in/narrow.flac", soxr.resample(audio, RATE, 4000), 4000)
    soundfile.write("in/wide.ogg", audio, RATE)
    found = detect("in", run=SHIPPED)
    narrow, wide = found["files"]
    assert (kinds(narrow), kinds(wide), wide["snores"]) == (["narrow_band"], [], 3)
    assert "narrow.flac: Its bandwidth is too low" in found["printed"]


def test_a_sleep_study_is_scored_through_its_microphone(detect):
    microphone = soxr.resample(snores_at([2], 5), RATE, 8000)
    header = {"recording": edfio.Recording(startdate=date(2026, 3, 14)), "starttime": time(23, 5)}
    write_study("night.edf", {"Mic": (microphone, 8000)}, **header)
    found = detect("night.edf", "clips=1", run=SHIPPED)
    assert (found["duration_s"], found["files"][0]["start"]) == (5, "2026-03-14T23:05:00")
    assert middles_s("night.edf") == pytest.approx([2.6], abs=0.5)
    assert "channel Mic" in found["printed"]


def test_studies_in_a_folder_are_scored_or_named(detect):
    Path("in").mkdir()
    write_study("in/good.edf", {"Mic": (snoring(), RATE)})
    write_study("in/odd.edf", {"Aux": (snoring(), RATE)})
    write_study("in/slow.edf", {"Snore": (snoring()[:2000], 500)})
    found = detect("in")
    assert [file["file"] for file in found["files"]] == ["good.edf"]
    assert "channel=LABEL" in found["printed"] and "sampled at 500 Hz" in found["printed"]
    assert detect("in/odd.edf", "channel=aux", "clips=1")["files"][0]["channel"] == "Aux"
