"""Files and pipes as the listener hears them.

A source yields mono blocks at the model's rate. It never keeps the listener waiting for long:
with nothing to give, it yields an empty block, or `Lost` if audio is going unheard.
"""

import importlib.util
import queue
import sys
import threading
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from snoreml.common.errors import UserError
from snoreml.runtime.audio import wav
from snoreml.runtime.audio.io import stream_audio
from snoreml.runtime.description import Floats
from snoreml.runtime.listener.pcm import read_pcm
from snoreml.runtime.listener.resample import RATES, resampled

POLL_S = 0.2
FILE_BLOCK_S = 10.0
NO_AUDIO: Floats = np.empty(0, np.float32)


@dataclass(frozen=True)
class Lost:
    reason: str


Source = Generator[Floats | Lost, None, None]


def file_blocks(path: Path, sample_rate: int) -> Iterator[Floats]:
    """As `detect` reads it, but for the resampler where soxr is not installed."""
    rate = sample_rate
    if path.is_file() and not importlib.util.find_spec("soxr"):
        header = wav.read_header(path)
        rate = header.sample_rate if header and header.sample_rate in RATES else rate
    return resampled(stream_audio(path, rate, FILE_BLOCK_S), rate, sample_rate)


def piped_blocks(rate: int, channels: int, sample_rate: int) -> Iterator[Floats]:
    if sys.stdin is None or sys.stdin.isatty():
        raise UserError("input=- reads a pipe. Try: arecord -f S16_LE -r 16000 | COMMAND input=-")
    # Unbuffered, so that samples arrive as they are written and a waiting read holds no lock.
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as pipe:
        yield from read_pcm(pipe, rate, channels, sample_rate)


def without_blocking(blocks: Iterator[Floats]) -> Source:
    """Read in another thread, since a pipe may fall silent for ever."""
    arrived: queue.Queue[Floats | Exception | None] = queue.Queue(maxsize=4)

    def read() -> None:
        try:
            for block in blocks:
                arrived.put(block)
            arrived.put(None)
        except Exception as error:
            arrived.put(error)

    threading.Thread(target=read, daemon=True).start()
    while True:
        try:
            item = arrived.get(timeout=POLL_S)
        except queue.Empty:
            item = NO_AUDIO
        if item is None:
            return
        if isinstance(item, Exception):
            raise item
        yield item


def at_playing_speed(blocks: Iterator[Floats], sample_rate: int) -> Iterator[Floats]:
    step, due_s = round(POLL_S * sample_rate), time.monotonic()
    for block in blocks:
        for first in range(0, len(block), step):
            piece = block[first : first + step]
            due_s += len(piece) / sample_rate
            time.sleep(max(0.0, due_s - time.monotonic()))
            yield piece
