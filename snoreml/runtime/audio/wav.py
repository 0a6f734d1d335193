"""Read uncompressed WAV with NumPy alone, whatever a dead recorder left in the header."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from snoreml.runtime.description import Floats

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
UNKNOWN_SIZE = 0xFFFFFFFF
MAX_CHUNKS = 1000
CHUNK_NAME = re.compile(rb"[\w ]{4}")


@dataclass(frozen=True)
class WavHeader:
    encoding: int
    channels: int
    sample_rate: int
    frame_bytes: int
    data_offset: int
    # What the file holds, and what its header claims.
    data_bytes: int
    declared_bytes: int
    # When a Broadcast WAV file says that it began.
    start: datetime | None = None

    @property
    def is_uncompressed(self) -> bool:
        widths = {PCM: (1, 2, 3, 4), FLOAT: (4, 8)}.get(self.encoding, ())
        return self.channels > 0 and self.frame_bytes / self.channels in widths

    @property
    def frames(self) -> int:
        return self.data_bytes // self.frame_bytes


def _is_metadata(file: BinaryIO, offset: int, file_bytes: int) -> bool:
    """Whether tags follow at `offset`, rather than sound that the header does not count."""
    file.seek(offset)
    head = file.read(9)
    if len(head) < 9 or head.startswith((b"ID3", b"TAG", b"APETAGEX")):
        return True
    return any(  # writers disagree on the padding byte after an odd length
        CHUNK_NAME.fullmatch(head[pad : pad + 4])
        and int.from_bytes(head[pad + 4 : pad + 8], "little") <= file_bytes - offset
        for pad in (0, 1)
    )


def _data_bytes(file: BinaryIO, declared: int, riff_end: int, file_bytes: int) -> int:
    offset = file.tell()
    present = file_bytes - offset
    if declared >= present:
        return present
    is_finished = declared > 0 and riff_end == file_bytes
    return declared if is_finished or _is_metadata(file, offset + declared, file_bytes) else present


def _origination(text: bytes) -> datetime | None:
    """A date and a time, with any character between their numbers."""
    try:
        return datetime.strptime(re.sub(rb"\D", b"", text).decode(), "%Y%m%d%H%M%S")
    except ValueError:
        return None


def read_header(path: Path) -> WavHeader | None:
    """None where the file is no little-endian WAV or RF64, or its header is incomplete."""
    file_bytes = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(12)
        if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
            return None
        riff_end = 8 + int.from_bytes(head[4:8], "little")
        form, long_size, start = b"", None, None
        for _ in range(MAX_CHUNKS):
            if len(chunk := file.read(8)) < 8:
                break
            name, size = struct.unpack("<4sI", chunk)
            offset = file.tell()
            if name == b"data" and len(form) >= 16:
                encoding, channels, rate, _, frame_bytes = struct.unpack_from("<HHIIH", form)
                if encoding == EXTENSIBLE:
                    encoding = int.from_bytes(form[24:26], "little")
                if size == UNKNOWN_SIZE:  # RF64, or written to a pipe
                    size = file_bytes - offset if long_size is None else long_size
                present = _data_bytes(file, size, riff_end, file_bytes)
                layout = (encoding, channels, rate, frame_bytes, offset)
                return WavHeader(*layout, present, size, start)
            if name == b"fmt ":
                form = file.read(min(size, 40))
            elif name == b"bext":
                start = _origination(file.read(min(size, 338))[320:])
            elif name == b"ds64":
                long_size = int.from_bytes(file.read(16)[8:], "little")
            file.seek(offset + size + size % 2)
    return None


def to_floats(raw: bytes, width: int, encoding: int = PCM) -> Floats:
    """Little-endian samples, with full scale at 1.

    Args:
        raw: The samples' bytes.
        width: The bytes of one sample.
        encoding: PCM or FLOAT.
    """
    if encoding == FLOAT:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.frombuffer(raw, f"<f{width}").astype(np.float32)
    if width == 1:
        return (np.frombuffer(raw, np.uint8).astype(np.float32) - 128) / np.float32(128)
    if width == 3:
        # Overlapping 32-bit reads put each sample in the top three bytes.
        wide: np.ndarray = np.ndarray(len(raw) // 3, "<i4", b"\0" + raw, strides=(3,))
        whole = wide >> 8
    else:
        whole = np.frombuffer(raw, f"<i{width}")
    return np.multiply(whole, 2.0 ** (1 - 8 * width), dtype=np.float32)


def read_frames(path: Path, header: WavHeader, chunk_frames: int) -> Iterator[Floats]:
    """Chunks of [frames, channels]."""
    width = header.frame_bytes // header.channels
    with path.open("rb") as file:
        file.seek(header.data_offset)
        for first in range(0, header.frames, chunk_frames):
            raw = file.read(min(chunk_frames, header.frames - first) * header.frame_bytes)
            raw = raw[: len(raw) - len(raw) % header.frame_bytes]
            if raw:
                yield to_floats(raw, width, header.encoding).reshape(-1, header.channels)
