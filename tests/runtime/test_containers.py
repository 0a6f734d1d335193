"""Gaps in timestamps, the MP4 and EDF readers, and sound under any name."""

import struct
import threading
import tracemalloc
import warnings
from pathlib import Path

import av
import edfio
import numpy as np
import pytest
import soundfile
import soxr

from benchmarks.long_m4a import write_repeated_m4a
from snoreml.common.errors import DataWarning, UserError
from snoreml.runtime.audio import decoders, mp4
from snoreml.runtime.audio.io import duration_s, find_audio, read_audio, stream_audio
from tests.audio_files import RATE, encode, hiss, remux, write_study

pytestmark = pytest.mark.filterwarnings("error::snoreml.common.errors.DataWarning")

TONE = (0.4 * np.sin(2 * np.pi * 300 * np.arange(6 * RATE) / RATE)).astype(np.float32)


def loud_seconds(audio):
    seconds = audio[: len(audio) // RATE * RATE].reshape(-1, RATE)
    return np.flatnonzero(seconds.std(axis=1) > 0.2).tolist()


def beep_at(second):
    return hiss(seconds=6, level=0.01) + TONE * (np.arange(len(TONE)) // RATE == second)


@pytest.mark.parametrize(
    ("codec", "container", "options"),
    [
        ("libopus", "webm", {}),
        ("libopus", "webm", {"live": "1"}),
        ("libopus", "ogg", {}),
        ("aac", "mpegts", {}),
        ("aac", "ipod", {}),
        ("aac", "flv", {}),
        ("libmp3lame", "matroska", {}),
    ],
)
def test_a_gap_in_the_timestamps_stays_a_gap(codec, container, options):
    whole = encode("whole", beep_at(4), codec, "matroska" if codec != "aac" else "mp4")
    remux(whole, "gapped", container, gap_at_s=2.5, gap_s=22, **options)
    with pytest.warns(DataWarning, match="gapped: its timestamps have a gap of 22 s"):
        audio = read_audio("gapped", RATE)
    assert len(audio) / RATE == pytest.approx(28, abs=0.1)
    assert loud_seconds(audio) == [26]
    assert loud_seconds(read_audio(remux(whole, "plain", container, **options), RATE)) == [4]


def test_timestamps_that_start_again_or_leap_a_day_make_no_gap():
    part = encode(Path("part"), beep_at(4), "aac", "mpegts").read_bytes()
    Path("twice").write_bytes(part * 2)
    assert loud_seconds(read_audio("twice", RATE)) == [4, 10]
    remux(encode("whole", beep_at(4), "libopus", "webm"), "set", "webm", 2, 86_000)
    with pytest.warns(DataWarning, match="jump by 86000 s"):
        assert loud_seconds(read_audio("set", RATE)) == [4]


def by_ffmpeg(path):
    with av.open(str(path)) as container:
        return np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)]).T


def decoded(path):
    return np.concatenate([chunk for _, chunk in decoders.decode(Path(path))])


@pytest.mark.parametrize(
    "settings",
    [
        {"container": "ipod", "rate": 44_100},
        {"container": "mp4", "layout": "stereo", "movflags": "faststart"},
        {"container": "mov", "video": True},
        {"container": "3gp", "rate": 8000, "use_editlist": "0"},
    ],
)
def test_mp4_gives_the_very_samples_that_ffmpeg_does(settings):
    path = encode(Path("a"), beep_at(1)[:-333], "aac", **settings)
    assert mp4.read_track(path)
    np.testing.assert_array_equal(decoded(path), by_ffmpeg(path))
    assert duration_s(path) == pytest.approx(6, abs=0.15)


def test_apples_statement_of_the_encoder_delay_is_followed():
    def box(kind, content):
        return struct.pack(">I4s", 8 + len(content), kind) + content

    content = encode(Path("a"), beep_at(1), "aac", "mp4", use_editlist="0").read_bytes()
    tag = box(b"mean", b"\0\0\0\0com.apple.iTunes") + box(b"name", b"\0\0\0\0iTunSMPB")
    tag += box(b"data", b"\0\0\0\1\0\0\0\0 00000000 00000840 00000000 0000000000000000")
    handler = box(b"hdlr", bytes(8) + b"mdirappl" + bytes(9))
    user_data = box(b"udta", box(b"meta", bytes(4) + handler + box(b"ilst", box(b"----", tag))))
    movie = content.rindex(b"moov")
    tracks = content[movie + 4 : content.rindex(b"udta") - 4]
    Path("b").write_bytes(content[: movie - 4] + box(b"moov", tracks + user_data))
    assert len(decoded("a")) - len(decoded("b")) == 2112
    np.testing.assert_array_equal(decoded("b"), by_ffmpeg("b"))


@pytest.mark.parametrize(
    ("codec", "options"), [("aac", {"movflags": "frag_keyframe+empty_moov"}), ("alac", {})]
)
def test_other_mp4_files_are_left_to_ffmpeg(codec, options):
    path = encode(Path("a"), beep_at(1), codec, "mp4", **options)
    assert mp4.read_track(path) is None
    assert loud_seconds(read_audio(path, RATE)) == [1]


def test_a_damaged_aac_packet_moves_nothing_after_it():
    content = bytearray(encode(Path("a"), beep_at(4), "aac", "mp4").read_bytes())
    content[9000:12000] = b"\xff" * 3000
    Path("a").write_bytes(content)
    with pytest.warns(DataWarning, match="damaged"):
        audio = read_audio("a", RATE)
    assert len(audio) / RATE == pytest.approx(6, abs=0.05) and 4 in loud_seconds(audio)


def test_parallel_decoding_gives_the_same_samples_and_leaves_no_thread():
    encode("a", hiss(seconds=25), "aac", "mp4", rate=22_050)
    threads = threading.active_count()
    blocks = list(stream_audio("a", RATE, parallel=True))
    np.testing.assert_array_equal(np.concatenate(blocks), read_audio("a", RATE))
    next(stream_audio("a", RATE, 1, parallel=True))
    assert threading.active_count() == threads


def test_sound_is_found_under_any_name_and_nothing_else_is():
    Path("in").mkdir()
    encode("in/camera.ts", TONE, "aac", "mpegts")
    encode("in/dvd.vob", TONE, "mp2", "vob")
    encode("in/tv.dat", TONE, "ac3", "ac3")
    soundfile.write("in/corpus.sph", TONE, RATE, format="NIST")
    Path("in/radio.bin").write_bytes(
        bytes(300) + encode(Path("a"), TONE, "libmp3lame", "mp3", id3v2_version="0").read_bytes()
    )
    write_study("in/study.rec", {"Mic": (TONE, RATE)})
    sounds = sorted(Path("in").iterdir())
    write_study("in/cpap.edf", {"Snore": (TONE[:3000], 500)})
    Path("in/script.ts").write_text("export const night = 1;\n" * 50)
    Path("in/random.bin").write_bytes(np.random.default_rng(0).bytes(50_000))
    (hiss(level=0.001) * 32768).astype("<i2").tofile("in/sensor.bin")
    assert find_audio("in") == sounds
    assert all(len(loud_seconds(read_audio(path, RATE))) >= 5 for path in sounds)


def test_a_study_is_read_through_its_best_microphone():
    at_8k = soxr.resample(beep_at(2), RATE, 8000)
    channels = {"Snore": (TONE[:3000], 500), "Tracheal": (beep_at(1), RATE), "Mic": (at_8k, 8000)}
    write_study("a.edf", channels)
    assert (loud_seconds(read_audio("a.edf", RATE)), duration_s("a.edf")) == ([2], 6)
    (tracheal,) = stream_audio("a.edf", RATE, channel="tracheal")
    np.testing.assert_allclose(tracheal, beep_at(1), atol=1e-4)
    for channel, message in (("Snore", "sampled at 500 Hz"), ("Mike", "Choose from: EEG")):
        with pytest.raises(UserError, match=message):
            next(stream_audio("a.edf", RATE, channel=channel))
    write_study("b.edf", {"Aux 1": (TONE, RATE)})
    with pytest.raises(UserError, match=r"Aux 1 at 16000 Hz.*channel=LABEL"):
        read_audio("b.edf", RATE)


@pytest.mark.parametrize("kind", ["Bdf", "Edf"])
def test_a_studys_digital_range_is_full_scale(kind):
    ranges = {"physical_range": (-500, 500), "digital_range": (0, 4095)}
    signal = getattr(edfio, f"{kind}Signal")(500.0 * TONE, RATE, label="Audio", **ranges)
    getattr(edfio, kind)([signal]).write("a")
    np.testing.assert_allclose(read_audio("a", RATE), TONE, atol=1e-3)


def test_a_discontinuous_or_truncated_study_keeps_its_times():
    content = write_study(Path("a.edf"), {"Mic": (beep_at(4), RATE)}).read_bytes()
    Path("cut.edf").write_bytes(content[:-100])
    with pytest.warns(DataWarning, match="truncated. Using the 5.0 s"):
        read_audio("cut.edf", RATE)
    for second in (3, 4, 5):
        content = content.replace(b"+%d\x14\x14\0\0" % second, b"+2%d\x14\x14\0" % second)
    Path("a.edf").write_bytes(content.replace(b"EDF+C", b"EDF+D"))
    with pytest.warns(DataWarning, match="a gap of 20 s, 3 s in"):
        assert loud_seconds(read_audio("a.edf", RATE)) == [24]
    assert duration_s("a.edf") == 26


@pytest.mark.parametrize("kind", ["edf", "m4a"])
def test_a_damaged_header_or_index_gives_sound_or_a_message(kind):
    warnings.simplefilter("ignore", DataWarning)
    if kind == "edf":
        whole = np.fromfile(write_study("whole", {"Mic": (TONE[:RATE], RATE)}), np.uint8)
        places, values = np.r_[168:256, 256:320, 736:800, 1120:1152], list(b"0123456789-. \0e")
    else:
        whole = np.fromfile(encode("whole", TONE[:8000], "aac", "mp4"), np.uint8)
        places, values = np.arange(whole.tobytes().rindex(b"moov"), len(whole)), [0, 1, 8, 128, 255]
    rng = np.random.default_rng(0)
    for _ in range(150):
        damaged = whole.copy()
        damaged[rng.choice(places, 3)] = rng.choice(values, 3)
        damaged.tofile("damaged")
        try:
            assert np.isfinite(next(stream_audio("damaged", RATE))).all()
        except UserError as error:
            assert str(error).startswith("damaged: ")


def test_the_index_of_a_long_m4a_is_never_held():
    write_repeated_m4a(Path("long.m4a"), TONE, RATE, 48_000)  # 80 hours, 18 MB of index
    tracemalloc.start()
    assert duration_s("long.m4a") / 3600 == pytest.approx(80, rel=0.02)
    assert next(stream_audio("long.m4a", RATE, 1)).std() > 0.2
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6 and mp4.read_track(Path("long.m4a"))
