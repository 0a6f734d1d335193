"""Whether an Ogg file's pages skip time, which libsndfile would not notice."""

import struct
from pathlib import Path

from snoreml.runtime.audio.frames import SHORTEST_GAP_S

PAGE_HEAD = struct.Struct("<4s2xq12xB")
OPUS_RATE = 48_000
# A frame's length in milliseconds, by the first five bits of its packet (RFC 6716, 3.1).
OPUS_FRAME_MS = (10, 20, 40, 60) * 3 + (10, 20) * 2 + (2.5, 5, 10, 20) * 4


def _opus_packet_samples(head: bytes) -> float:
    frames = (1, 2, 2, head[1] & 0x3F)[head[0] & 3]
    return frames * OPUS_FRAME_MS[head[0] >> 3] * OPUS_RATE / 1000


def skips_time(path: Path) -> bool:
    """Whether some page's position advances by more than its packets can hold.

    Args:
        path: Any file. Only Opus and Vorbis in Ogg are examined.
    """
    with path.open("rb") as file:
        first = file.read(64).ljust(64, b"\0")
        is_opus = first[28:36] == b"OpusHead"
        if not (is_opus or first[28:35] == b"\x01vorbis"):
            return False
        rate = OPUS_RATE if is_opus else int.from_bytes(first[40:44], "little")
        # A Vorbis packet adds at most half of the long block.
        packet_samples: float = (1 << (first[56] >> 4)) // 2
        offset = position = 0
        while True:
            file.seek(offset)
            page = file.read(PAGE_HEAD.size + 257).ljust(PAGE_HEAD.size + 257, b"\0")
            mark, granule, count = PAGE_HEAD.unpack_from(page)
            if mark != b"OggS":
                return False
            lengths = page[PAGE_HEAD.size : PAGE_HEAD.size + count]
            if is_opus and not page[5] & 1:  # else the page continues a packet
                packet_samples = _opus_packet_samples(page[PAGE_HEAD.size + count :])
            most = (count - lengths.count(255)) * packet_samples + SHORTEST_GAP_S * rate
            if position and granule - position > most:
                return True
            offset, position = (
                offset + PAGE_HEAD.size + count + sum(lengths),
                max(position, granule),
            )
