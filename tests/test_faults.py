"""A full disk and a kill. Each area's own tests have its other faults."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from snoreml.data.cache import load_audio
from snoreml.runtime.audio.io import read_audio, write_wav
from snoreml.runtime.bundle import read_manifest
from snoreml.tracking.store import list_runs
from tests.audio_files import RATE, hiss, snoring
from tests.training.small import DATA, FIT, RULE

resource = pytest.importorskip("resource")


def with_room_for(file_bytes, *arguments):
    """To a program, a limit on file size is a disk that fills."""
    result = subprocess.run(
        [sys.executable, "-B", "-m", "snoreml", *arguments],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (file_bytes, file_bytes)),
    )
    assert result.returncode == 2 and "Traceback" not in result.stderr, result.stderr
    assert "Free some space" in result.stderr, result.stderr
    assert not [path for path in Path().rglob("*.partial*") if path.is_file()]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_full_disk_leaves_the_earlier_results_of_detect(snoreml):
    write_wav(Path("short.wav"), snoring(), RATE)
    write_wav(Path("long.wav"), snoring(seconds=120), RATE)
    snoreml("detect", "input=short.wav", "output=out")
    earlier = contents("out")
    with_room_for(8000, "detect", "input=long.wav", "output=out")
    assert contents("out") == earlier


def test_a_full_disk_leaves_the_earlier_bundle(snoreml):
    snoreml("export", "target=android", "output=bundle")
    earlier = contents("bundle")
    with_room_for(100_000, "export", "target=rpi", "output=bundle")
    assert contents("bundle") == earlier and read_manifest(Path("bundle"))["target"] == "android"


def test_a_full_disk_stops_a_dataset_that_is_then_built_whole(snoreml):
    with_room_for(100_000, "data", *DATA)
    assert "42 clips" in snoreml("data", *DATA)


def test_a_full_disk_fails_a_training_that_then_finishes(snoreml):
    command = ("train", *DATA, *FIT, "name=tight")
    snoreml(*RULE)
    # Room for the database, but not for a checkpoint of Khan's network.
    with_room_for(4_000_000, *command)
    assert [run.info.status for run in list_runs()] == ["FAILED", "FINISHED"]
    assert "Logged run tight" in snoreml(*command)


def test_a_cache_build_that_is_killed_is_not_taken_for_whole():
    write_wav(Path("long.wav"), hiss(seconds=70), RATE)
    program = """
import os, signal
from snoreml.data import cache
def dying(*arguments, original=cache.stream_audio):
    yield next(original(*arguments))
    os.kill(os.getpid(), signal.SIGKILL)
cache.stream_audio = dying
cache.load_audio("long.wav", 16000)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == -signal.SIGKILL
    assert any(path.stat().st_size > RATE for path in Path(".snoreml/audio").iterdir())
    np.testing.assert_array_equal(load_audio("long.wav", RATE), read_audio("long.wav", RATE))
