import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st

from snoreml.common.errors import UserError
from snoreml.runtime.listener import recorder
from snoreml.runtime.listener.pcm import read_pcm
from snoreml.runtime.listener.resample import resampled
from snoreml.runtime.listener.status import SnoringStatus
from tests.listener.bedside import DESCRIPTION, RATE, pcm, sound

ONE_A_SECOND = replace(DESCRIPTION, window_samples=RATE, hop_samples=RATE)


def joined(blocks):
    return np.concatenate(list(blocks))


def tones(rate, *frequencies_hz):
    time_s = np.arange(rate) / rate
    return sum(0.2 * np.sin(2 * np.pi * hz * time_s) for hz in frequencies_hz).astype(np.float32)


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000, 96000])
def test_resampler_agrees_with_soxr(rate):
    audio = tones(rate, 50, 1000, 0.44 * min(rate, RATE))
    ours, theirs = joined(resampled([audio], rate, RATE)), soxr.resample(audio, rate, RATE)
    assert len(ours) == RATE
    assert np.abs(ours - theirs)[500:-500].max() < 1e-3


def test_resampler_lets_nothing_alias():
    output = joined(resampled([tones(48000, 8050, 12000, 20000)], 48000, RATE))
    assert np.abs(output[500:-500]).max() < 1e-5


@given(st.sampled_from([8000, 44100, 48000]), st.lists(st.integers(0, 3000), max_size=8))
def test_resampler_leaves_no_seam_between_blocks(rate, cuts):
    audio = np.random.default_rng(0).uniform(-1, 1, 3000).astype(np.float32)
    in_blocks = joined(resampled(np.split(audio, sorted(cuts)), rate, RATE))
    np.testing.assert_allclose(in_blocks, joined(resampled([audio], rate, RATE)), atol=1e-6)


class Trickle(io.BytesIO):
    def read(self, count):
        return super().read(min(count, 7))


def as_file(audio, subtype="PCM_16", format="WAV"):
    content = io.BytesIO()
    soundfile.write(content, audio, RATE, subtype, format=format)
    return content.getvalue()


def test_pipe_may_cut_samples_and_headers_anywhere():
    stereo = np.array([[1000, 3000], [-2000, 0]] * 50, np.int16)
    sized = as_file(stereo)
    unsized = sized[:40] + b"\xff" * 4 + sized[44:]
    for content in (stereo.tobytes() + b"\1", sized + b"LIST\4\0\0\0INFO", unsized):
        heard = joined(read_pcm(Trickle(content), RATE, 2, RATE))
        assert (heard * 32768).tolist() == [2000, -1000] * 50


@pytest.mark.parametrize("kind", [("FLOAT", "WAV"), ("PCM_16", "FLAC"), ("VORBIS", "OGG")])
def test_pipe_refuses_what_is_not_16_bit_pcm(kind):
    with pytest.raises(UserError, match="not 16-bit PCM"):
        joined(read_pcm(io.BytesIO(as_file(sound(1, []), *kind)), RATE, 1, RATE))


@given(st.integers(12, 43), st.binary(min_size=1, max_size=2), st.integers(0, 200))
def test_damaged_header_is_read_or_refused(place, damage, length):
    content = as_file(sound(0.01, []))
    content = (content[:place] + damage + content[place + len(damage) :])[:length]
    try:
        heard = joined(read_pcm(io.BytesIO(content), RATE, 1, 1000))
    except UserError as error:
        assert str(error).startswith("Standard input")
    else:
        assert np.isfinite(heard).all()


@pytest.mark.parametrize(
    ("seconds", "changes"),
    [
        ("0010000000", []),
        ("1000001000", []),
        ("1000010000", [(6, True), (7, False)]),
        ("0110000000", [(3, True), (8, False)]),
        ("1100110011", [(2, True)]),
    ],
)
def test_two_of_the_last_six_seconds(seconds, changes):
    assert SnoringStatus(ONE_A_SECOND).push(np.array([*seconds], np.float32)) == changes


def test_one_stray_window_makes_no_snore_second():
    assert SnoringStatus(DESCRIPTION).push(np.tile(np.float32([1, 0, 0, 0]), 10)) == []
    assert SnoringStatus(DESCRIPTION).push(np.tile(np.float32([1, 1, 0, 0]), 10)) == [(2, True)]


def recorded(audio):
    taking = recorder.Recorder(Path.cwd(), "night", RATE)
    for block in np.array_split(audio, 37):
        taking.push(block)
    taking.finish()
    return {path.name: soundfile.info(path).duration for path in sorted(Path().glob("*.wav"))}


@pytest.mark.parametrize(("rise_db", "files"), [(2, {}), (4, {"night_00019.00s.wav": 10})])
def test_recording_starts_3_db_over_ambient_and_lasts_10_s(rise_db, files):
    audio = sound(60, [])
    audio[20 * RATE : 21 * RATE] *= 10 ** (rise_db / 20)
    assert recorded(audio) == files


def test_recording_follows_a_run_of_snores_and_keeps_its_samples():
    audio = sound(61, [*((s, s + 1) for s in range(10, 31, 4)), (59, 60)])
    assert recorded(audio) == {"night_00009.00s.wav": 27, "night_00051.00s.wav": 10}
    kept, _ = soundfile.read("night_00009.00s.wav", dtype="int16")
    assert kept.tobytes() == pcm(audio[9 * RATE : 36 * RATE])


def test_a_fan_switched_on_becomes_the_ambient_level():
    audio = sound(400, [])
    audio[20 * RATE :] *= 4
    assert 10 <= sum(recorded(audio).values()) < 100


def test_sounds_give_way_to_the_log_on_a_nearly_full_disk(monkeypatch):
    monkeypatch.setattr(recorder, "RESERVED_BYTES", 10**18)
    assert recorded(sound()) == {}
