"""One continuous PortAudio stream, opened again whenever the device goes away."""

import atexit
import contextlib
import queue
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from snoreml.common.errors import UserError, unknown_choice
from snoreml.runtime.description import Floats
from snoreml.runtime.listener.clock import steady_s
from snoreml.runtime.listener.resample import Resampler
from snoreml.runtime.listener.sources import NO_AUDIO, POLL_S, Lost, Source
from snoreml.runtime.packages import install_command

BLOCK_S = 0.1
# Scoring or a slow SD card may fall two minutes behind before any audio is dropped.
BACKLOG_BLOCKS = 1200
STALL_S = 5.0
RETRY_S = 2.0
CLOSE_S = 1.0


def _sounddevice() -> Any:
    try:
        import sounddevice
    except (ImportError, OSError) as error:
        raise UserError(
            f"The microphone needs sounddevice and PortAudio ({error}). Run "
            f"`{install_command('sounddevice')}`, and on Debian or Raspberry Pi OS "
            "`sudo apt install libportaudio2`."
        ) from error
    return sounddevice


def find_microphone(name: str | None) -> dict[str, Any]:
    """The input with this number or name, or part of a name; else the system's default."""
    sounddevice = _sounddevice()
    inputs = [device for device in sounddevice.query_devices() if device["max_input_channels"]]
    if not inputs:
        raise UserError("No microphone was found. Plug one in, or give input=FILE or input=-.")
    if name is None:
        # A Raspberry Pi's default device only plays, so any input is better than none.
        default = sounddevice.default.device[0]
        return dict(next((device for device in inputs if device["index"] == default), inputs[0]))
    exact = [device for device in inputs if name in (device["name"], str(device["index"]))]
    partial = [device for device in inputs if name.lower() in device["name"].lower()]
    if not exact + partial:
        raise unknown_choice("device_name", name, [device["name"] for device in inputs])
    return dict((exact + partial)[0])


class _Capture:
    """One stream, from its opening until it is closed or goes silent."""

    def __init__(self, name: str | None, rate: int | None, sample_rate: int) -> None:
        sounddevice = _sounddevice()
        # PortAudio lists devices only as it starts, and sounddevice has no public way to ask.
        with contextlib.suppress(sounddevice.PortAudioError):
            sounddevice._terminate()
        sounddevice._initialize()
        device = find_microphone(name)
        rate = rate or round(device["default_samplerate"])
        self._name = device["name"]
        self._resampler = Resampler(rate, sample_rate)
        self._arrived: queue.Queue[tuple[float, Floats, bool]] = queue.Queue(BACKLOG_BLOCKS)
        self._has_dropped = False
        self._stream = sounddevice.InputStream(
            device=device["index"],
            samplerate=rate,
            channels=1,
            dtype="float32",
            blocksize=round(BLOCK_S * rate),
            latency=4 * BLOCK_S,
            callback=self._take,
        )
        # Closing waits on the driver, and a driver that has hung may never answer.
        self.closer = threading.Thread(target=self._stream.close, daemon=True)

    def _take(self, frames: Floats, _count: int, _times: Any, flags: Any) -> None:
        follows_gap = self._has_dropped or flags.input_overflow
        try:
            self._arrived.put_nowait((steady_s(), frames[:, 0].copy(), follows_gap))
            self._has_dropped = False
        except queue.Full:
            self._has_dropped = True

    def blocks(self, is_wanted: Callable[[], bool]) -> Source:
        try:
            self._stream.start()
            heard_s = steady_s()
            while is_wanted():
                try:
                    at_s, audio, follows_gap = self._arrived.get(timeout=POLL_S)
                except queue.Empty:
                    if not self._stream.active or steady_s() - heard_s > STALL_S:
                        raise UserError(f"{self._name} stopped sending audio.") from None
                    yield NO_AUDIO
                    continue
                if follows_gap or at_s - heard_s > STALL_S:
                    yield Lost("Audio was dropped, because this computer was busy or asleep.")
                heard_s = at_s
                yield self._resampler.push(np.nan_to_num(audio).clip(-1, 1))
        finally:
            self.closer.start()
            self.closer.join(CLOSE_S)


def microphone_blocks(
    name: str | None, rate: int | None, sample_rate: int, is_wanted: Callable[[], bool]
) -> Source:
    """Never ends. The device is open only while `is_wanted()`."""
    sounddevice = _sounddevice()
    capture, retry_at_s = None, 0.0
    try:
        while True:
            if not is_wanted() or steady_s() < retry_at_s:
                time.sleep(POLL_S)
                yield NO_AUDIO
                continue
            try:
                if capture and capture.closer.is_alive():
                    raise UserError("The microphone's driver has hung. Unplug it and plug it in.")
                capture = _Capture(name, rate, sample_rate)
                yield from capture.blocks(is_wanted)
            except (UserError, sounddevice.PortAudioError) as error:
                retry_at_s = steady_s() + RETRY_S
                yield Lost(str(error))
    finally:
        if capture and capture.closer.is_alive():
            atexit.unregister(sounddevice._exit_handler)  # it would wait on that driver too
