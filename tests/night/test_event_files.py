"""Each format is opened by a reader that is not ours."""

from datetime import datetime
from pathlib import Path

import crowsetta
import numpy as np
import pyedflib

from snoreml.night.event_files import write_event_files
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.recording import Recording, Snore
from tests.listener.bedside import RATE, SNORES, sound


def edf_annotations(path):
    with pyedflib.EdfReader(str(path)) as study:
        onsets_s, durations_s, texts = study.readAnnotations()
        spans = zip(onsets_s, onsets_s + durations_s, texts, strict=True)
        return study.getStartdatetime(), list(spans)


def test_raven_audacity_and_edf(detect):
    names = ["2026-03-14_230000", "2026-03-14_230100"]
    for name in names:
        write_wav(Path(f"in/{name}.wav"), sound(), RATE)
    detect("in", "formats=[raven,audacity,edf]")
    for name in names:
        raven = crowsetta.formats.bbox.Raven.from_file(f"out/events/{name}.Table.1.selections.txt")
        boxes = [(box.onset, box.offset, box.high_freq, box.label) for box in raven.to_bbox()]
        assert boxes == [(*span, 8000, "snore") for span in SNORES]
        track = crowsetta.formats.seq.AudSeq.from_file(f"out/events/{name}.txt")
        assert list(zip(track.start_times, track.end_times, strict=True)) == SNORES
    start, spans = edf_annotations(f"out/events/{names[0]}.events.edf")
    assert start == datetime(2026, 3, 14, 23)
    expected = [(at + start_s, at + end_s, "snore") for at in (0, 60) for start_s, end_s in SNORES]
    assert spans == sorted([*expected, (40, 60, "not heard")])
    assert "Choose from: raven" in detect("in", "formats=praat", status=2)["printed"]


def test_a_long_night_an_empty_one_and_names_that_differ_only_in_their_ending():
    snores = [Snore(4.0 * index, 4.0 * index + 1.25, 0.9, 10) for index in range(7200)]
    nights = [
        Recording(name, Path(name), 8 * 3600, found, np.empty(0))
        for name, found in (("a.wav", snores), ("a.m4a", []))
    ]
    write_event_files(Path("events"), nights, ["edf"], RATE)
    assert edf_annotations("events/a.wav.events.edf")[1] == [
        (snore.start_s, snore.end_s, "snore") for snore in snores
    ]
    assert [text for *_, text in edf_annotations("events/a.m4a.events.edf")[1]] != ["snore"]
