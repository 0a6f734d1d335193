"""16-bit samples from a pipe, raw or under a WAV header, read strictly front to back."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from snoreml.common.errors import UserError
from snoreml.runtime.audio import wav
from snoreml.runtime.description import Floats
from snoreml.runtime.listener.resample import RATES, resampled

# Recorders that cannot seek back write 0, or about 2 or 4 GiB, for the size.
_KNOWN_SIZES = range(1, 0x7FFF0000)
_LONGEST_HEADER_CHUNK = 1 << 24
_COMPRESSED_STARTS = (b"OggS", b"fLaC", b"ID3\3", b"ID3\4", b"FORM")
_NOT_PCM = (
    "Standard input: not 16-bit PCM, or its WAV header is damaged. Name the file with input=FILE, "
    "or convert it: ffmpeg -i FILE -f wav -c:a pcm_s16le - | …"
)


def _read_fully(stream: BinaryIO, count: int) -> bytes:
    content = b""
    while len(content) < count and (more := stream.read(count - len(content))):
        content += more
    return content


def _read_header(stream: BinaryIO) -> tuple[int, int, float]:
    """The rate, the channels and the samples' size in bytes."""
    form = b""
    while len(head := _read_fully(stream, 8)) == 8:
        name, size = struct.unpack("<4sI", head)
        if name == b"data" and len(form) >= 16:
            encoding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", form)
            if encoding in (wav.PCM, wav.EXTENSIBLE) and bits == 16 and channels and rate in RATES:
                return rate, channels, size if size in _KNOWN_SIZES else np.inf
        if name == b"data" or size > _LONGEST_HEADER_CHUNK:
            break
        chunk = _read_fully(stream, size + size % 2)
        form = chunk if name == b"fmt " else form
    raise UserError(_NOT_PCM)


def _mono(stream: BinaryIO, waiting: bytes, channels: int, left: float) -> Iterator[Floats]:
    while True:
        more = stream.read(int(min(left, 1 << 18)))
        left, waiting = left - len(more), waiting + more
        whole = len(waiting) - len(waiting) % (2 * channels)
        frames = np.frombuffer(waiting[:whole], "<i2").reshape(-1, channels)
        yield frames.mean(axis=1, dtype=np.float32) / np.float32(32768)
        waiting = waiting[whole:]
        if not more:
            return


def read_pcm(stream: BinaryIO, rate: int, channels: int, sample_rate: int) -> Iterator[Floats]:
    """Mono blocks at `sample_rate`. A WAV header overrules `rate` and `channels`."""
    first, size = _read_fully(stream, 12), np.inf
    if not first:
        raise UserError("Standard input: no audio came. Check the command before the pipe.")
    if first.startswith(_COMPRESSED_STARTS) or first[4:8] == b"ftyp":
        raise UserError(_NOT_PCM)
    if first[8:] == b"WAVE":
        first, (rate, channels, size) = b"", _read_header(stream)
    yield from resampled(_mono(stream, first, channels, size), rate, sample_rate)
