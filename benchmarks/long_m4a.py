"""M4A files of any length, made in a moment: one minute is encoded, and the index repeats it."""

import struct
from collections.abc import Mapping
from pathlib import Path

import av
import numpy as np

PARENTS = (b"moov", b"trak", b"mdia", b"minf", b"stbl")
PACKET_SAMPLES = 1024


def _rewritten(content: bytes, new: Mapping[bytes, bytes | None]) -> bytes:
    """The boxes, with those in `new` replaced, or dropped for None."""
    boxes, offset = [], 0
    while offset < len(content):
        size, kind = struct.unpack_from(">I4s", content, offset)
        old = content[offset + 8 : offset + size]
        body = _rewritten(old, new) if kind in PARENTS else new.get(kind, old)
        if body is not None:
            boxes += [struct.pack(">I4s", 8 + len(body), kind), body]
        offset += size
    return b"".join(boxes)


def _table(*parts: object) -> bytes:
    return np.hstack([0, *parts]).astype(">u4").tobytes()  # type: ignore[list-item]


def write_repeated_m4a(path: Path, audio: np.ndarray, rate: int, repeats: int) -> None:
    """Mono AAC at 64 kbit/s, as a phone records.

    Args:
        path: The file.
        audio: What is repeated, as float32.
        rate: Its sample rate, in Hz.
        repeats: How often.
    """
    frame = av.AudioFrame.from_ndarray(audio[None], "fltp", "mono")
    frame.sample_rate, frame.pts = rate, 0
    with av.open(path, "w", "ipod") as container:
        stream = container.add_stream("aac", rate, layout="mono", bit_rate=64_000)
        packets = stream.encode(frame) + stream.encode(None)
        sizes = np.array([packet.size for packet in packets], np.uint32)
        container.mux(packets)
    content, count = path.read_bytes(), len(sizes) * repeats
    # The encoder's header for the track, but for its length, which may overflow.
    header = _table(0, 0, rate, min(count * PACKET_SAMPLES, 0xFFFFFFFF), 0x55C40000)
    new = {
        b"mdhd": header,
        b"stts": _table(1, count, PACKET_SAMPLES),
        b"stsc": _table(1, 1, len(sizes), 1),
        b"stsz": _table(0, count) + sizes.astype(">u4").tobytes() * repeats,
        b"stco": _table(repeats, np.full(repeats, content.index(b"mdat") + 4)),
        **dict.fromkeys((b"edts", b"sgpd", b"sbgp")),
    }
    path.write_bytes(_rewritten(content, new))
