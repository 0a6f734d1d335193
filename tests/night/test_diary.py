"""`detect` and the listener keep one diary."""

import shutil
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.listener.nights import read_nights
from snoreml.runtime.listener.replay import recording_of
from snoreml.runtime.timeline import timeline
from tests.listener.bedside import RATE, SNORES, sound
from tests.night.logs import log_night

START = "start=2026-03-14T23:05"
STORED = Path(__file__).parents[1] / "listener" / "stored"


@pytest.fixture(autouse=True)
def _night():
    """Muted for its second half."""
    write_wav(Path("night.wav"), np.pad(sound(), (0, 40 * RATE)), RATE)


def nights(folder="nights"):
    found, problems = read_nights(Path(folder))
    assert not problems
    return found


def test_both_measures_are_the_same_everywhere(detect, snoreml, loudness_bundle):
    found = detect("night.wav", START, "history=true")
    heard = snoreml("listen", f"run={loudness_bundle}", "input=night.wav", START, "nights_folder=b")
    wording = "3 snores in 40 s heard; snore sound 6 s (15.0%), snoring periods 15 s (37.5%)"
    assert wording in found["printed"] and wording in heard
    assert "only digital silence" in heard
    assert (found["snoring_s"], found["snore_sound_s"], found["snoring_periods_s"]) == (6, 6, 15)
    assert snoreml("history") == snoreml("history", "nights_folder=b")
    (added,), (listened,) = nights(), nights("b")
    assert added.sessions[0].totals == listened.sessions[0].totals
    ours, theirs = recording_of(added), recording_of(listened)
    assert (ours.periods, ours.unheard) == (theirs.periods, theirs.unheard)
    assert (ours.periods, ours.unheard) == ([(12, 27)], [(40, 80)])
    np.testing.assert_allclose(*([astuple(s) for s in r.snores] for r in (ours, theirs)), atol=0.2)
    assert ours.snores[0].above_room_db == pytest.approx(46.5, abs=0.5)


def test_a_night_is_added_once(detect):
    assert "Added the night from Sat 2026-03-14 23:05" in str(
        detect("night.wav", START, "history=true")
    )
    shutil.copy("night.wav", "renamed.wav")
    again = detect("renamed.wav", "start=2026-03-13T22:00", "history=true", "threshold=0.99")
    assert "Replaced" in again["printed"]
    assert [(str(night.evening), night.snores) for night in nights()] == [("2026-03-13", 0)]
    write_wav(Path("converted.wav"), sound(80), RATE)
    refused = detect("converted.wav", "start=2026-03-13T22:00", "history=true")
    assert "the history has this night already" in refused["printed"]
    assert len(list(Path("nights").iterdir())) == 1


def test_what_the_listener_heard_is_never_replaced(detect):
    log = log_night("2026-03-14T23:00", 8)
    found = detect("night.wav", f"{START}+01:00", "history=true")
    assert log.name in found["printed"] and list(Path("nights").iterdir()) == [log]


def test_a_whole_night_replaces_its_part_and_a_part_does_not_replace_the_whole(detect):
    for minute in (0, 1):
        write_wav(Path(f"in/20260314_230{minute}00.wav"), sound(40 + minute), RATE)
    for given, snores in (("in/20260314_230100.wav", 3), ("in", 6), ("in/20260314_230000.wav", 6)):
        detect(given, "history=true")
        assert [night.snores for night in nights()] == [snores]
    assert nights()[0].listened_s == 81


def test_the_history_needs_a_date_and_nothing_is_added_unasked(detect):
    for more in ((), ("start=23:05",)):
        assert "Add start=" in detect("night.wav", "history=true", *more, status=2)["printed"]
    assert "no clock time" in detect("night.wav", "start=bedtime", status=2)["printed"]
    detect("night.wav", START)
    assert not Path("nights").exists()


def test_the_report_shows_clock_times_when_the_start_is_known(detect):
    detect("night.wav")
    assert "<td>0:00:10</td>" in Path("out/report.html").read_text()
    detect("night.wav", START)
    report = Path("out/report.html").read_text()
    assert "Sat 2026-03-14 23:05 to 23:06" in report
    assert "<td>23:05:10</td>" in report and ">23:05:30</text>" in report


def test_a_log_of_the_first_release_gets_a_timeline_without_loudness(snoreml):
    night = recording_of(nights(STORED)[0])
    assert [(snore.start_s, snore.end_s) for snore in night.snores] == SNORES
    assert night.periods == [(12, 27)]
    assert "<rect" in timeline(night) and "dB" not in timeline(night)
    snoreml("history", f"nights_folder={STORED}", "output=nights.html")
    page = Path("nights.html").read_text()
    assert timeline(night) in page and "nan" not in page


def test_the_time_between_two_sessions_is_not_heard():
    log_night("2026-03-14T23:00", 1, snores_s=[5], ending=None)
    log_night("2026-03-15T01:00", 1, snores_s=[5])
    night = recording_of(nights()[0])
    assert (night.unheard, night.heard_s) == ([(3600, 7200)], 7200)
    assert [snore.start_s for snore in night.snores] == [5, 7205]
