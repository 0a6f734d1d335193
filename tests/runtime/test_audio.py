import struct
import subprocess
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr

from snoreml.common.errors import DataWarning, UserError
from snoreml.runtime.audio.io import duration_s, find_audio, read_audio, stream_audio, write_wav
from tests.audio_files import RATE, encode, hiss

pytestmark = pytest.mark.filterwarnings("error::snoreml.common.errors.DataWarning")

TIME_S = np.arange(3 * RATE) / RATE
SWEEP = (0.4 * np.sin(2 * np.pi * (200 + 200 * TIME_S) * TIME_S)).astype(np.float32)
ENCODED = {
    "mp3": ("libmp3lame", "mp3"),
    "m4a": ("aac", "ipod"),
    "3gp": ("aac", "3gp"),
    "opus": ("libopus", "ogg"),
    "webm": ("libopus", "webm"),
    "flac": ("flac", "flac"),
}


def assert_is_sweep(audio, tolerance):
    assert len(audio) == pytest.approx(len(SWEEP), abs=0.07 * RATE)
    inner = slice(2000, len(SWEEP) - 2000)
    assert np.sqrt(np.mean((audio[inner] - SWEEP[inner]) ** 2)) < tolerance


def cut_short(path, share=0.6):
    content = Path(path).read_bytes()
    Path(path).write_bytes(content[: int(len(content) * share) | 1])


@pytest.mark.parametrize(
    ("container", "subtype", "tolerance"),
    [
        ("WAV", "PCM_U8", 6e-3),
        ("WAV", "PCM_16", 3e-5),
        ("WAV", "PCM_24", 2e-7),
        ("WAV", "PCM_32", 1e-7),
        ("WAV", "FLOAT", 1e-9),
        ("WAV", "DOUBLE", 1e-9),
        ("WAV", "ULAW", 6e-3),
        ("WAV", "ALAW", 6e-3),
        ("WAV", "IMA_ADPCM", 2e-2),
        ("WAV", "MS_ADPCM", 2e-2),
        ("WAVEX", "PCM_24", 2e-7),
        ("RF64", "PCM_16", 3e-5),
        ("AIFF", "PCM_16", 3e-5),
        ("FLAC", "PCM_16", 3e-5),
        ("OGG", "VORBIS", 2e-2),
    ],
)
def test_every_sample_format_gives_the_same_sound(container, subtype, tolerance):
    soundfile.write("sound", SWEEP, RATE, subtype, format=container)
    assert_is_sweep(read_audio("sound", RATE), tolerance)
    assert duration_s("sound") == pytest.approx(3, abs=0.07)


@pytest.mark.parametrize("name", ["right.{}", "wrong.WAV", "none", "né: [1], a=b.txt"])
@pytest.mark.parametrize("kind", ENCODED)
def test_compressed_files_are_known_by_content(kind, name):
    path = encode(Path("made"), SWEEP, *ENCODED[kind]).rename(name.format(kind))
    assert_is_sweep(read_audio(path, RATE), 0.03)
    assert find_audio(".") == [path]


def test_the_sound_of_a_video():
    assert_is_sweep(read_audio(encode("film.mp4", SWEEP, "aac", "mp4", video=True), RATE), 0.03)


def test_amr():
    frames = np.random.default_rng(0).integers(256, size=(100, 32), dtype=np.uint8)
    frames[:, 0] = 0x3C  # 20 ms at 12.2 kbit/s
    Path("memo.amr").write_bytes(b"#!AMR\n" + frames.tobytes())
    audio = read_audio("memo.amr", RATE)
    assert len(audio) == 2 * RATE and audio.std() > 1e-3


@pytest.mark.parametrize("rate", [4000, 11025, 44100, 192000])
def test_any_rate(rate):
    soundfile.write("a.wav", soxr.resample(SWEEP, RATE, rate), rate)
    audio = read_audio("a.wav", RATE)
    assert len(audio) == len(SWEEP)
    assert_is_sweep(audio, 2e-3)


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1), (1, -1), (0, 1, -1, 1, 0, 0, 1, 1)])
def test_dead_and_opposite_channels(gains):
    dither = hiss(seconds=3 * len(gains), level=1e-4).reshape(-1, len(gains))
    soundfile.write("a.wav", SWEEP[:, None] * gains + dither, RATE)
    assert_is_sweep(read_audio("a.wav", RATE), 2e-4)


def test_many_compressed_channels():
    audio = read_audio(encode("a.m4a", SWEEP, "aac", "mp4", layout="7.1"), RATE)
    assert_is_sweep(audio, 0.05)


@pytest.mark.parametrize("kind", ["wav", "m4a"])
def test_samples_do_not_depend_on_the_block_size(kind):
    left = hiss(seconds=25)
    if kind == "wav":
        soundfile.write(
            "a", np.c_[left, left * (np.arange(len(left)) > 12 * RATE)], 22050, format="WAV"
        )
    else:
        encode("a", left, "aac", "mp4", rate=22050, layout="stereo")
    whole = read_audio("a", RATE)
    for block_s in (0.01, 1.37, 100):
        blocks = list(stream_audio("a", RATE, block_s))
        assert {len(block) for block in blocks[:-1]} <= {round(block_s * RATE)}
        assert np.array_equal(np.concatenate(blocks), whole)


def test_streaming_takes_constant_memory():
    write_wav(Path("long.wav"), np.zeros(1200 * RATE, np.float32), RATE)
    tracemalloc.start()
    count = sum(len(block) for block in stream_audio("long.wav", RATE))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 1200 * RATE and peak < 10e6


@pytest.mark.parametrize("declared", [0, 1000])
@pytest.mark.parametrize("subtype", ["PCM_16", "FLOAT", "ULAW", "IMA_ADPCM"])
def test_a_header_left_by_a_dead_recorder(subtype, declared):
    soundfile.write("a.wav", SWEEP, RATE, subtype)
    content = bytearray(Path("a.wav").read_bytes())
    struct.pack_into("<I", content, 4, declared)
    struct.pack_into("<I", content, content.index(b"data") + 4, declared)
    Path("a.wav").write_bytes(content)
    with pytest.warns(DataWarning, match=r"a\.wav: the recorder stopped"):
        assert_is_sweep(read_audio("a.wav", RATE), 0.02)


def test_tags_after_the_sound_are_not_heard():
    write_wav(Path("a.wav"), SWEEP, RATE)
    with open("a.wav", "ab") as file:
        file.write(b"LIST" + struct.pack("<I", 400) + b"x" * 400)
    assert len(read_audio("a.wav", RATE)) == len(SWEEP)


@pytest.mark.parametrize("kind", ["wav", "aiff", "ogg", "flac", "mp3", "opus", "webm", "m4a"])
def test_a_truncated_file_yields_its_start(kind):
    audio, path = np.tile(SWEEP, 3) + hiss(seconds=9, level=0.01), f"a.{kind}"
    if kind in ENCODED:
        encode(path, audio, *ENCODED[kind], movflags="faststart")
    else:
        soundfile.write(path, audio, RATE)
    cut_short(path)
    with pytest.warns(DataWarning, match=f"{path}: truncated"):
        read = read_audio(path, RATE)
    assert 3.1 * RATE < len(read) < 7 * RATE
    assert_is_sweep(read[: len(SWEEP)], 0.04)


@pytest.mark.parametrize(("kind", "second_rate"), [("opus", 48000), ("mp3", 22050)])
def test_joined_files_are_read_to_the_end(kind, second_rate):
    warnings.simplefilter("ignore", DataWarning)  # of the second file's tag
    parts = [
        encode(Path("part"), SWEEP, *ENCODED[kind], r).read_bytes() for r in (48000, second_rate)
    ]
    Path("joined").write_bytes(b"".join(parts))
    assert len(read_audio("joined", RATE)) / RATE == pytest.approx(6, abs=0.2)


def _cut_m4a(path):
    cut_short(encode(path, SWEEP, "aac", "mp4"))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "no such file"),
        (Path.touch, "empty"),
        (lambda path: write_wav(path, SWEEP[:0], RATE), "empty"),
        (lambda path: path.write_text("Notes on last night\n" * 50), "not audio"),
        (lambda path: path.write_bytes(np.random.default_rng(0).bytes(20000)), "not audio"),
        (lambda path: path.write_bytes(b"RIFF\x24\0\0\0WAVEfmt "), "not audio"),
        (lambda path: path.write_text("ffconcat version 1.0\nfile good.wav\n"), "not audio"),
        (lambda path: soundfile.write(path, SWEEP * np.nan, RATE, "FLOAT"), "NaN"),
        (lambda path: soundfile.write(path, SWEEP * 32768, RATE, "FLOAT"), "full scale is 1"),
        (lambda path: soundfile.write(path, SWEEP, 1), "1 Hz"),
        (_cut_m4a, "index is missing"),
    ],
)
def test_a_bad_file_is_named(make, cause):
    write_wav(Path("good.wav"), SWEEP, RATE)
    make(Path("bad.wav"))
    with pytest.raises(UserError, match=rf"bad\.wav: .*{cause}"):
        read_audio("bad.wav", RATE)


def test_a_channel_count_that_ffmpeg_cannot_convert_gets_a_message():
    soundfile.write("whole.wav", np.zeros((600, 2)), RATE)
    content = bytearray(Path("whole.wav").read_bytes())
    # 179 channels, and a data size far past the file's end.
    content[22], content[43] = 179, 44
    Path("many.wav").write_bytes(content)
    with pytest.raises(UserError, match=r"^many\.wav: "):
        read_audio("many.wav", RATE)


@pytest.mark.parametrize("kind", ["wav", *ENCODED])
def test_damage_anywhere_gives_sound_or_a_message(kind):
    warnings.simplefilter("ignore", DataWarning)
    codec = ENCODED.get(kind, ("pcm_s16le", "wav"))
    whole = np.fromfile(encode("whole", SWEEP[:8000], *codec), np.uint8)
    rng = np.random.default_rng(0)
    for _ in range(15):
        damaged = whole.copy()
        damaged[rng.integers(rng.choice([60, len(whole)]), size=4)] = rng.integers(256, size=4)
        damaged.tofile("damaged")
        try:
            audio = read_audio("damaged", RATE)
        except UserError as error:
            assert str(error).startswith("damaged: ")
        else:
            assert np.isfinite(audio).all() and 0 < len(audio) < 60 * RATE


def test_finding_passes_over_what_is_not_audio():
    for name in ("in/b/2.WAV", "in/1", "in/._1.wav", "in/.trash/3.wav", "in/__MACOSX/4.wav"):
        write_wav(Path(name), SWEEP[:100], RATE)
    Path("in/.DS_Store").write_bytes(b"\0\0\0\1Bud1")
    Path("in/notes.txt").write_text("Slept badly", encoding="utf-16")
    Path("in/photo.heic").write_bytes(b"\0\0\0\x18ftypheic")
    Path("in/empty.mp3").touch()
    Path("in/b/loop").symlink_to(Path("in").absolute())
    assert find_audio("in") == [Path("in/1"), Path("in/b/2.WAV"), Path("in/empty.mp3")]
    Path("none").mkdir()
    with pytest.raises(UserError, match="none: holds no audio"):
        find_audio("none")


def test_writing_rounds_and_clips():
    write_wav(Path("a.wav"), np.array([0.5, 2, -2, 1 / 32768], np.float32), RATE)
    assert soundfile.read("a.wav", dtype="int16")[0].tolist() == [16384, 32767, -32768, 1]


def test_wav_needs_numpy_alone():
    write_wav(Path("a.wav"), SWEEP, RATE)
    encode("a.mp3", SWEEP, *ENCODED["mp3"])
    script = (
        "import sys; sys.modules.update(av=None, soundfile=None, soxr=None)\n"
        "from snoreml.runtime.audio.io import read_audio\n"
        "print(len(read_audio('a.wav', 16000))); read_audio('a.mp3', 16000)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "48000\n" and "pip install av" in done.stderr
