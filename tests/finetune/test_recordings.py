from pathlib import Path

import numpy as np
import pytest

import snoreml as library
from snoreml.evaluation.events import without_overlap
from snoreml.runtime.audio.io import read_audio
from snoreml.training.finetune import recordings
from snoreml.training.finetune.bursts import Bursts
from snoreml.training.finetune.snores import find_snores_in
from snoreml.training.finetune.whole import hear_whole
from tests.audio_files import RATE, hiss
from tests.finetune.recordings import buzzing, faint_snoring, saved

BASE = "pretrained-1"


class Deaf:
    """A base that hears no snore in anything."""

    description = library.load(BASE).description

    def score(self, audio, motion=None):
        return np.full(self.description.complete_windows(len(audio)), 1e-4, np.float32)


def test_faint_snores_are_found_by_their_rhythm_alone():
    audio, spans = faint_snoring(0, 60)
    found = find_snores_in(audio, Deaf()).snores
    assert without_overlap(found, spans) == [] and len(without_overlap(spans, found)) <= 1


def test_a_rhythm_that_the_room_has_too_is_no_snoring():
    machine, room = buzzing(0, 60), Bursts.of(buzzing(1, 60), RATE)
    assert len(find_snores_in(machine, library.load(BASE)).snores) > 10
    assert find_snores_in(machine, library.load(BASE), room).snores == ()


@pytest.mark.parametrize("hiss_level", [0, 0.02])
@pytest.mark.parametrize("speaker", ["1998", "2033", "3005", "533"])
def test_real_speech_is_refused_clear_or_faint(corpora, speaker, hiss_level):
    files = sorted((corpora / "backgrounds").rglob(f"{speaker}-*"))
    speech = np.concatenate([read_audio(file, RATE) for file in files])[: 60 * RATE]
    speech = 0.04 * speech / speech.std() + hiss(0, 60, hiss_level)[: len(speech)]
    with pytest.raises(library.UserError, match="found no snore"):
        recordings.snoring_segments([Path(saved("a.wav", speech))], library.load(BASE))


def test_the_whole_of_a_long_recording_is_reported():
    night, spans = faint_snoring(0, 420, level_db=25)
    whole = hear_whole("snore", [Path(saved("night.wav", night))], library.load(BASE), Deaf())
    assert whole.duration_s == 420 and whole.snores == pytest.approx(len(spans), abs=7)
    assert whole.events == (len(library.find_snores(library.load(BASE), "night.wav")), 0)
    assert whole.missed[0] < 10 and whole.missed[1] == whole.snores


def test_the_later_snores_are_held_back_and_found_uncut():
    segments = recordings.snoring_segments(
        [Path(saved("a.wav", buzzing(0, 42)))], library.load(BASE)
    )
    (earlier,), (later,) = segments.earlier, segments.later
    times_s = [start_s for start_s, _ in earlier.events]
    times_s += [len(earlier.audio) / RATE + start_s for start_s, _ in later.events]
    assert {round((time_s - 1.6) / 4) for time_s in times_s} == set(range(10))
    assert len(later.events) == 3
    np.testing.assert_allclose(
        np.concatenate([earlier.audio, later.audio]), buzzing(0, 42), atol=1e-4
    )


def test_many_minutes_of_real_breathing_hold_no_snore(corpora):
    with pytest.raises(library.UserError, match="found no snore"):
        recordings.snoring_segments([corpora / "breathing"], library.load(BASE))


def test_a_long_room_is_cut_to_minutes_that_keep_its_one_false_alarm():
    room = np.concatenate([hiss(0, 300, 0.002), buzzing(1, 15), hiss(2, 300, 0.002)])
    segments = recordings.room_segments([Path(saved("room.wav", room))], library.load(BASE))
    kept = np.concatenate([segment.audio for segment in segments.earlier + segments.later])
    assert len(kept) <= 360 * RATE and abs(kept).max() > 0.25
