from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from snoreml.common.errors import UserError
from snoreml.runtime.audio.io import read_audio, write_wav
from snoreml.runtime.audio.seeking import SeekableAudio
from tests.audio_files import RATE, encode, remux, snoring, write_study

NIGHT = snoring(seconds=12)
FORMS = {
    "wav": lambda: write_wav(Path("night"), NIGHT, RATE),
    "flac": lambda: encode("night", NIGHT, "flac", "flac", layout="stereo"),
    "m4a": lambda: encode("night", NIGHT, "aac", "mp4", rate=44100),
    "adts": lambda: encode("night", NIGHT, "aac", "adts"),
    "mp3": lambda: encode("night", NIGHT, "libmp3lame", "mp3"),
    "opus": lambda: encode("night", NIGHT, "libopus", "ogg"),
    "webm": lambda: encode("night", NIGHT, "libopus", "webm"),
    "edf": lambda: write_study("night", {"Mic": (NIGHT, RATE)}),
    "gap": lambda: remux(encode("whole", NIGHT, "aac", "mp4"), "night", "matroska", 3.8, 2),
}


def envelope(audio):
    return np.sqrt(np.mean(audio[: len(audio) // 800 * 800].reshape(-1, 800) ** 2, axis=1))


@pytest.mark.filterwarnings("ignore:.*a gap of")
@pytest.mark.parametrize("form", FORMS)
def test_any_moment_is_the_one_that_was_scored(form):
    FORMS[form]()
    whole = read_audio("night", RATE)
    with closing(SeekableAudio(Path("night"))) as recording:
        for start_s in (8.25, 0, 3, 0.6, 9):
            heard = recording.read(start_s, start_s + 3, RATE)
            scored = whole[round(start_s * RATE) :][: 3 * RATE]
            np.testing.assert_allclose(envelope(heard), envelope(scored), atol=0.012)
            assert envelope(scored).max() > 0.05 or form == "gap"
        with pytest.raises(UserError, match="no sound to be found at 60 s"):
            recording.read(60, 63, RATE)
