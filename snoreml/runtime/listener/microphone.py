"""One continuous PortAudio stream, opened again whenever the device goes away."""

import contextlib
import queue
import time
from collections.abc import Callable
from typing import Any

from snoreml.runtime.description import Floats
from snoreml.runtime.errors import UserError, unknown_choice
from snoreml.runtime.listener.clock import steady_s
from snoreml.runtime.listener.resample import Resampler
from snoreml.runtime.listener.sources import NO_AUDIO, POLL_S, Lost, Source

BLOCK_S = 0.1
# Scoring or a slow SD card may fall this far behind before any audio is dropped.
BACKLOG_S = 120
STALL_S = 5.0
RETRY_S = 2.0


def _sounddevice() -> Any:
    try:
        import sounddevice
    except (ImportError, OSError) as error:
        raise UserError(
            f"The microphone needs sounddevice and PortAudio ({error}). Run `pip install "
            "sounddevice`, and on Debian or Raspberry Pi OS `sudo apt install libportaudio2`."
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


def _capture(
    device: dict[str, Any], rate: int, sample_rate: int, is_wanted: Callable[[], bool]
) -> Source:
    arrived: queue.Queue[tuple[float, Floats, bool]] = queue.Queue(round(BACKLOG_S / BLOCK_S))
    has_dropped = False

    def take(frames: Floats, _count: int, _times: Any, flags: Any) -> None:
        nonlocal has_dropped
        try:
            arrived.put_nowait((steady_s(), frames.copy(), has_dropped or flags.input_overflow))
            has_dropped = False
        except queue.Full:
            has_dropped = True

    resampler = Resampler(rate, sample_rate)
    stream = _sounddevice().InputStream(
        device=device["index"],
        samplerate=rate,
        channels=1,
        dtype="float32",
        blocksize=round(BLOCK_S * rate),
        latency=4 * BLOCK_S,
        callback=take,
    )
    with contextlib.closing(stream):
        stream.start()
        heard_s = steady_s()
        while is_wanted():
            try:
                at_s, frames, follows_gap = arrived.get(timeout=POLL_S)
            except queue.Empty:
                if not stream.active or steady_s() - heard_s > STALL_S:
                    raise UserError(f"{device['name']} stopped sending audio.") from None
                yield NO_AUDIO
                continue
            if follows_gap or at_s - heard_s > STALL_S:
                yield Lost("Audio was dropped, because this computer was busy or asleep.")
            heard_s = at_s
            yield resampler.push(frames[:, 0])


def microphone_blocks(
    name: str | None, rate: int | None, sample_rate: int, is_wanted: Callable[[], bool]
) -> Source:
    """Never ends. The device is open only while `is_wanted()`."""
    sounddevice = _sounddevice()
    retry_at_s = 0.0
    while True:
        if not is_wanted() or steady_s() < retry_at_s:
            time.sleep(POLL_S)
            yield NO_AUDIO
            continue
        try:
            # PortAudio lists devices only as it starts, and sounddevice has no public way to ask.
            with contextlib.suppress(sounddevice.PortAudioError):
                sounddevice._terminate()
            sounddevice._initialize()
            device = find_microphone(name)
            device_rate = rate or round(device["default_samplerate"])
            yield from _capture(device, device_rate, sample_rate, is_wanted)
        except (UserError, sounddevice.PortAudioError) as error:
            retry_at_s = steady_s() + RETRY_S
            yield Lost(str(error))
