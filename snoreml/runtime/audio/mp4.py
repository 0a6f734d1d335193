"""Find the AAC packets of an MP4 file, as phones record it, without holding its index.

FFmpeg loads the whole index before the first packet, which takes 11 MB for each hour. Here the
tables are read from the file as they are needed. Whatever is unusual is left to FFmpeg.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise, repeat
from pathlib import Path
from typing import BinaryIO

import numpy as np

MOST_BOXES = 1000
LONGEST_SMALL_BOX = 1 << 16
TABLE_ROWS = 4096
RUN_PACKETS = 64
LONGEST_PACKET_BYTES = 1 << 16
# Low complexity, and high efficiency in its two versions.
AAC_PROFILES = (2, 5, 29)
# An encoder's delay is shorter. More is a cut, for which FFmpeg seeks.
LONGEST_SKIP_S = 1.0
_APPLE_DELAY = re.compile(rb"iTunSMPB.{16} ?[\dA-F]{8} ([\dA-F]{8})", re.DOTALL | re.IGNORECASE)


@dataclass(frozen=True)
class Box:
    kind: bytes
    # Of its content, in the file.
    start: int
    end: int


@dataclass(frozen=True)
class AacTrack:
    # The AudioSpecificConfig, which the decoder needs.
    config: bytes
    ticks_a_second: int
    # The stretch that is to be played: it leaves out the encoder's delay and padding.
    first_tick: int
    end_tick: int
    tables: dict[bytes, Box]

    @property
    def duration_s(self) -> float:
        return (self.end_tick - self.first_tick) / self.ticks_a_second


@dataclass(frozen=True)
class PacketRun:
    """Packets that follow one another in the file and in time."""

    tick: int
    content: bytes
    sizes: list[int]
    durations: list[int]


def _boxes(file: BinaryIO, parent: Box) -> Iterator[Box]:
    offset = parent.start
    for _ in range(MOST_BOXES):
        if offset + 8 > parent.end:
            return
        file.seek(offset)
        (size, kind), head_bytes = struct.unpack(">I4s", file.read(8)), 8
        if size == 1:
            size, head_bytes = int.from_bytes(file.read(8), "big"), 16
        size = size or parent.end - offset
        if not head_bytes <= size <= parent.end - offset:
            return
        yield Box(kind, offset + head_bytes, offset + size)
        offset += size


def _children(file: BinaryIO, parent: Box) -> dict[bytes, Box]:
    return {box.kind: box for box in _boxes(file, parent)}


def _content(file: BinaryIO, box: Box) -> bytes:
    file.seek(box.start)
    return file.read(min(box.end - box.start, LONGEST_SMALL_BOX))


def _timescale(header: bytes) -> int:
    return int(struct.unpack_from(">I", header, 20 if header[0] else 12)[0])


def _descriptor(content: bytes, tag: int) -> bytes:
    """The body of the MPEG-4 descriptor with which `content` begins."""
    size, offset = 0, 1
    while True:
        size, offset = size << 7 | content[offset] & 0x7F, offset + 1
        if content[offset - 1] < 0x80:
            break
    if content[0] != tag:
        raise ValueError("another descriptor")
    return content[offset : offset + size]


def _aac_config(descriptions: bytes) -> bytes:
    if struct.unpack_from(">4xI4x4s", descriptions) != (1, b"mp4a"):
        raise ValueError("not AAC throughout")
    stream = _descriptor(descriptions[descriptions.index(b"esds") + 8 :], 3)
    decoder = _descriptor(stream[3:], 4)
    config = _descriptor(decoder[13:], 5)
    if decoder[0] != 0x40 or config[0] >> 3 not in AAC_PROFILES:
        raise ValueError("another codec")
    return config


def _played_ticks(
    file: BinaryIO, movie: dict[bytes, Box], track: dict[bytes, Box], timescale: int, ticks: int
) -> tuple[int, int]:
    first = 0
    if b"edts" in track:
        edits = _content(file, _children(file, track[b"edts"])[b"elst"])
        rows = struct.iter_unpack(">Qq4x" if edits[0] else ">Ii4x", edits[8:])
        ((length, first),) = [(length, first) for length, first in rows if first >= 0]
        movie_timescale = _timescale(_content(file, movie[b"mvhd"]))
        ticks = min(ticks, first + round(length * timescale / movie_timescale))
    if b"udta" in movie and (stated := _APPLE_DELAY.search(_content(file, movie[b"udta"]))):
        first = int(stated[1], 16) or first
    if first > LONGEST_SKIP_S * timescale or not first < ticks:
        raise ValueError("cut, or of no length")
    return first, ticks


def _first_sound_track(file: BinaryIO, whole: Box) -> AacTrack:
    movie_box = _children(file, whole)[b"moov"]
    movie = _children(file, movie_box)
    for box in _boxes(file, movie_box) if b"mvex" not in movie else ():
        if box.kind != b"trak":
            continue
        track = _children(file, box)
        media = _children(file, track[b"mdia"])
        if _content(file, media[b"hdlr"])[8:12] != b"soun":
            continue
        tables = _children(file, _children(file, media[b"minf"])[b"stbl"])
        offsets = tables.get(b"stco") or tables[b"co64"]
        needed = {b"stco": offsets} | {kind: tables[kind] for kind in (b"stsc", b"stsz", b"stts")}
        timescale = _timescale(_content(file, media[b"mdhd"]))
        # The header's own length overflows within a day or so.
        ticks = sum(n * each for rows in _rows(file, tables[b"stts"], 2) for n, each in rows)
        played = _played_ticks(file, movie, track, timescale, ticks)
        if not timescale or _packet_size(file, needed[b"stsz"]):
            break
        return AacTrack(_aac_config(_content(file, tables[b"stsd"])), timescale, *played, needed)
    raise ValueError("fragmented, or without a plain sound track")


def _packet_size(file: BinaryIO, sizes: Box) -> int:
    """Zero where the table lists each packet's."""
    return int.from_bytes(_content(file, sizes)[4:8], "big")


def read_track(path: Path) -> AacTrack | None:
    """The first sound track, or None unless that is plain AAC in an unfragmented MP4 file.

    Args:
        path: Any file.
    """
    with path.open("rb") as file:
        if file.read(8)[4:] != b"ftyp":
            return None
        try:
            return _first_sound_track(file, Box(b"", 0, path.stat().st_size))
        except (LookupError, ValueError, ZeroDivisionError, struct.error):
            return None


def _rows(file: BinaryIO, table: Box, columns: int = 1) -> Iterator[list]:
    """A table, in slices. Its rows follow their count."""
    dtype = np.dtype(">u8" if table.kind == b"co64" else ">u4")
    start, row_bytes = table.start + (12 if table.kind == b"stsz" else 8), columns * dtype.itemsize
    file.seek(start - 4)
    count = min(int.from_bytes(file.read(4), "big"), (table.end - start) // row_bytes)
    for first in range(0, count, TABLE_ROWS):
        file.seek(start + first * row_bytes)
        values = np.frombuffer(file.read(min(TABLE_ROWS, count - first) * row_bytes), dtype)
        yield (values.reshape(-1, columns) if columns > 1 else values).tolist()


def _packets_of_chunks(file: BinaryIO, table: Box) -> Iterator[int]:
    rows = chain(chain.from_iterable(_rows(file, table, 3)), [(1 << 32, 0, 0)])
    for (first, packets, _), (following, _, _) in pairwise(rows):
        yield from repeat(packets, following - first)


def packet_runs(file: BinaryIO, track: AacTrack) -> Iterator[PacketRun]:
    """The packets that are played. It stops early where the file is cut short or damaged.

    Args:
        file: The open file.
        track: What `read_track` found in it.
    """
    tables, tick = track.tables, 0
    all_sizes = chain.from_iterable(_rows(file, tables[b"stsz"]))
    spells = chain.from_iterable(_rows(file, tables[b"stts"], 2))
    all_durations = chain.from_iterable(repeat(ticks, count) for count, ticks in spells)
    offsets = chain.from_iterable(_rows(file, tables[b"stco"]))
    for offset, packets in zip(offsets, _packets_of_chunks(file, tables[b"stsc"]), strict=False):
        for left in range(packets, 0, -RUN_PACKETS):
            sizes = list(islice(all_sizes, min(left, RUN_PACKETS)))
            durations = list(islice(all_durations, len(sizes)))
            if not durations or max(sizes) > LONGEST_PACKET_BYTES or offset >> 62:
                return
            file.seek(offset)
            run = PacketRun(tick, file.read(sum(sizes)), sizes, durations)
            offset, tick = offset + len(run.content), tick + sum(durations)
            is_whole = len(run.content) == sum(sizes) and tick <= track.end_tick
            # A packet that lasts longer than its neighbours is followed by a gap.
            if is_whole and max(durations) < 2 * min(durations):
                yield run
            else:
                yield from (one for one in single_packets(run) if one.tick < track.end_tick)
            if not is_whole:
                return


def single_packets(run: PacketRun) -> Iterator[PacketRun]:
    """Each whole packet as a run of its own.

    Args:
        run: The packets.
    """
    tick, offset = run.tick, 0
    for size, duration in zip(run.sizes, run.durations, strict=False):
        if offset + size > len(run.content):
            return
        yield PacketRun(tick, run.content[offset : offset + size], [size], [duration])
        tick, offset = tick + duration, offset + size
