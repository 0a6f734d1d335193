from pathlib import Path

import numpy as np
import pytest
import soxr

from snoreml.data.synthetic import sounds
from snoreml.night.figures import Collector
from snoreml.runtime.audio.io import read_audio
from snoreml.runtime.events import Event
from tests.audio_files import RATE, encode, hiss

SECONDS = 64


@pytest.fixture(scope="module")
def snores():
    rng = np.random.default_rng(0)
    breath = np.pad(sounds.snore(sounds.random_sleeper(rng), rng, RATE, 1.0), (RATE, 2 * RATE))
    return np.tile(0.3 * breath / np.abs(breath).max(), SECONDS // 4)


@pytest.fixture(scope="module")
def room():
    noise = sounds.room_noise(np.random.default_rng(0), RATE, SECONDS)
    return 0.001 * noise / noise.std()


def collected(audio, blocks=3, events=()):
    collector = Collector(RATE)
    for block in np.array_split((np.rint(audio * 32768) / 32768).astype(np.float32), blocks):
        collector.push(block)
    return collector.finish("night", Path("night"), events)


def through_aac(audio):
    return read_audio(encode("a.m4a", audio[: 16 * RATE].astype("f"), "aac", "mp4", RATE), RATE)


def band_limited(audio, rate):
    return soxr.resample(soxr.resample(audio, RATE, rate), rate, RATE)


def slammed(room):
    return np.r_[room, np.clip(hiss(seconds=0.5, level=2), -1, 1), room]


def tone(hz):
    return 0.3 * np.sin(2 * np.pi * hz * np.arange(RATE) / RATE)


CASES = {
    "an ordinary night": (lambda snores, room: snores + room, []),
    "a quiet night": (lambda snores, room: room, []),
    "a night through AAC": (lambda snores, room: through_aac(snores + room), []),
    "loud but whole": (lambda snores, room: 3 * (snores + room), []),
    "one slammed door": (lambda snores, room: slammed(room), []),
    "an alarm": (lambda snores, room: np.r_[room, tone(1000), tone(60), tone(2000), room], []),
    "a telephone's band": (lambda snores, room: band_limited(snores + room, 8000), []),
    "clipped": (lambda snores, room: np.clip(30 * snores + room, -1, 1), ["clipping"]),
    "clipped, then AAC": (
        lambda snores, room: through_aac(np.clip(30 * snores + room, -1, 1)),
        ["clipping"],
    ),
    "clipped, then quieter": (
        lambda snores, room: np.clip(5 * snores + room, -0.2, 0.2),
        ["clipping"],
    ),
    "4 kHz saved as 16": (lambda snores, room: band_limited(snores + room, 4000), ["narrow_band"]),
    "gated": (lambda snores, room: snores, ["noise_gate"]),
    "suppressed": (lambda snores, room: snores + room / 60, ["noise_gate"]),
    "a fan": (lambda snores, room: snores / 3 + 50 * room, ["noise_floor"]),
    "a fan for a while": (lambda snores, room: np.r_[room, room, 50 * room], ["noise_floor"]),
    "no gain": (lambda snores, room: snores / 1000 + room / 15, ["too_faint"]),
    "stuck at an offset": (lambda snores, room: np.r_[room, 0 * room + 0.37], ["silence"]),
    "dither alone": (
        lambda snores, room: np.r_[room, hiss(seconds=SECONDS, level=0.7 / 32768)],
        ["silence"],
    ),
    "a muted moment": (lambda snores, room: np.zeros(RATE), ["silence"]),
}


@pytest.mark.parametrize("case", CASES)
def test_each_fault_is_named_and_no_other(case, snores, room):
    make, expected = CASES[case]
    assert [concern.kind for concern in collected(make(snores, room)).concerns] == expected


@pytest.mark.parametrize("blocks", [1, 997])
def test_only_long_silences_are_unheard(room, blocks):
    audio = room.copy()
    audio[10 * RATE : 13 * RATE] = audio[20 * RATE : 40 * RATE] = 0
    night = collected(audio, blocks)
    assert (night.unheard, night.heard_s) == ([(20, 40)], SECONDS - 20)


@pytest.mark.parametrize(
    ("floor", "snore", "expected"), [(0.02, 0.3, []), (0.002, 0.002, ["noise_floor"])]
)
def test_the_floor_is_judged_against_the_snores_whatever_the_gain(floor, snore, expected):
    is_snoring = np.arange(SECONDS * RATE) // RATE % 4 == 1
    audio = hiss(0, SECONDS, floor) + is_snoring * hiss(1, SECONDS, snore / 2)
    events = [Event(start_s, start_s + 1, 0.9) for start_s in range(1, SECONDS, 4)]
    assert [concern.kind for concern in collected(audio, events=events).concerns] == expected
