"""Real PortAudio and ALSA, with a device whose samples come from a file."""

import ctypes.util
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.listener.bedside import SNORES, eventually, listening, log_lines, sound

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs ALSA")
DEVICE_RATE = 44100


@pytest.fixture(autouse=True)
def _portaudio():
    if not ctypes.util.find_library("portaudio"):
        pytest.skip("needs libportaudio2")


def plug_in():
    device = f'type file slave.pcm.type null file "/dev/null" infile "{Path.cwd()}/room.raw"'
    Path("new.conf").write_text(f"{Path('alsa.conf').read_text()} pcm.bedside {{ {device} }}")
    os.replace("new.conf", "alsa.conf")


def test_no_microphone_is_an_error_for_someone_at_the_keyboard(bundle):
    with listening(bundle, "device_name=bedside") as listener:
        assert listener.process.wait() == 2
        assert "No microphone was found" in listener.printed
    assert not log_lines()


def test_a_microphone_plugged_in_later_is_heard_without_gaps(bundle):
    with listening(bundle, "begin=resume", "device_name=bedside") as listener:
        eventually(lambda: listener.status()["state"] == "deaf")
        sound(rate=DEVICE_RATE).tofile("room.raw")
        plug_in()
        eventually(lambda: "quiet" in listener.printed)
        listener.process.send_signal(signal.SIGINT)
        assert listener.process.wait() == 0
    found_s = next(line["at_s"] for line in log_lines() if line["kind"] == "found")
    snores = [(x["start_s"], x["end_s"]) for x in log_lines() if x["kind"] == "snore"]
    np.testing.assert_allclose(np.array(snores[:3]) - found_s, SNORES, atol=0.002)


def test_a_driver_that_hangs_clears_the_status_and_does_not_block_quitting(bundle):
    os.mkfifo("room.raw")
    plug_in()
    with listening(bundle) as listener, open("room.raw", "rb+", buffering=0) as room:
        room.write(sound(14, SNORES[:1], DEVICE_RATE).tobytes())
        eventually(lambda: "bedside stopped sending audio" in listener.printed)
        listener.process.send_signal(signal.SIGTERM)
        eventually(lambda: listener.process.poll() == 0)
    kinds = [line["kind"] for line in log_lines() if line["kind"] != "snore"]
    assert kinds == ["start", "status", "status", "lost", "end"]
