"""The microphone channel of a sleep study in EDF, EDF+ or BDF.

A study can weigh gigabytes, and edfio maps all that it has read into memory. Here the data
records are read a few at a time, with NumPy alone.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time
from itertools import accumulate
from pathlib import Path

import numpy as np

from snoreml.common.errors import UserError, unknown_choice
from snoreml.runtime.audio.frames import LONGEST_GAP_S, silence
from snoreml.runtime.audio.notes import DecodingNotes
from snoreml.runtime.audio.wav import to_floats
from snoreml.runtime.description import Floats

SAMPLE_BYTES = {b"0       ": 2, b"\xffBIOSEMI": 3}
# Label, transducer, unit, physical and digital range, filters, samples a record, and spare.
FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
READ_BYTES = 1 << 22
# Below this a channel holds a snore's vibration or envelope, and not its sound.
SLOWEST_RATE_HZ = 2_000
# A microphone in the room is likest to what the models were trained on, so it comes first.
MICROPHONE_NAMES = (
    re.compile(r"(?<![a-z])mi[ck](?![a-z])|mi[ck]ro(?!v)|audio|ambient", re.IGNORECASE),
    re.compile(r"sound|ac[ou]+sti|(?<![a-z])(ton|son|geluid|sonido|suono)(?![a-z])", re.IGNORECASE),
    re.compile(r"snor|schnarch|ronfl|ronqu|ronco|russa|snurk|snark|trach", re.IGNORECASE),
)
_DATE_AND_TIME = re.compile(rb"(\d\d)\D(\d\d)\D(\d\d)(\d\d)\D(\d\d)\D(\d\d)")


@dataclass(frozen=True)
class Channel:
    label: str
    transducer: str
    digital_range: tuple[float, float]
    rate_hz: float
    # Its bytes in each data record.
    place: slice


@dataclass(frozen=True)
class EdfHeader:
    channels: list[Channel]
    sample_bytes: int
    data_offset: int
    record_bytes: int
    record_s: float
    # What the file holds, and what its header claims.
    records: int
    declared_records: int
    # Where each record states its onset, in a file that may have gaps.
    onsets: slice | None
    # An anonymised file keeps at most the time of day.
    start: datetime | time | None


def _start(head: bytes) -> datetime | time | None:
    if not (found := _DATE_AND_TIME.match(head, 168)):
        return None
    day, month, year, hour, minute, second = map(int, found.groups())
    try:
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
    if head[88:100] != b"Startdate X " and (year, month, day) != (85, 1, 1):
        return start
    return start.time() if start.time() != time() else None


def _parsed(head: bytes, fields: bytes, file_bytes: int) -> EdfHeader:
    count, width, record_s = int(head[252:]), SAMPLE_BYTES[head[:8]], float(head[244:252])
    text = fields.decode("latin-1")
    labels, transducers, _, _, _, lows, highs, _, samples, _ = (
        [text[count * start + size * index :][:size].strip(" \0") for index in range(count)]
        for start, size in zip(accumulate(FIELD_BYTES, initial=0), FIELD_BYTES, strict=False)
    )
    edges = list(accumulate((int(one) * width for one in samples), initial=0))
    if edges != sorted(edges) or not 0 <= record_s < math.inf:
        raise ValueError("negative sizes")
    channels = [
        Channel(
            labels[index],
            transducers[index],
            (float(lows[index]), float(highs[index])),
            int(samples[index]) / record_s if record_s else 0.0,
            slice(edges[index], edges[index + 1]),
        )
        for index in range(count)
    ]
    notes = [one for one in channels if one.label in ("EDF Annotations", "BDF Annotations")]
    onsets = notes[0].place if notes and head[195:197] == b"+D" else None
    offset, declared = 256 + len(fields), int(head[236:244])
    records = (file_bytes - offset) // edges[-1]
    records = min(records, declared) if declared > 0 else records
    signals = [one for one in channels if one not in notes]
    return EdfHeader(
        signals, width, offset, edges[-1], record_s, records, declared, onsets, _start(head)
    )


def read_header(path: Path) -> EdfHeader | None:
    """None where the file is no EDF or BDF, or its header is damaged.

    Args:
        path: Any file.
    """
    with path.open("rb") as file:
        head = file.read(256)
        if head[:8] not in SAMPLE_BYTES:
            return None
        try:
            return _parsed(head, file.read(256 * max(0, int(head[252:]))), path.stat().st_size)
        except (ValueError, ZeroDivisionError):
            return None


def named_for_sound(header: EdfHeader) -> list[Channel]:
    """The channels whose label or transducer speaks of sound or snoring, the likeliest first.

    Args:
        header: The file's.
    """
    by_label = [c for name in MICROPHONE_NAMES for c in header.channels if name.search(c.label)]
    by_transducer = [c for c in header.channels if MICROPHONE_NAMES[0].search(c.transducer)]
    return by_label + [channel for channel in by_transducer if channel not in by_label]


def has_microphone(header: EdfHeader) -> bool:
    """Whether `microphone` finds a channel without being told.

    Args:
        header: The file's.
    """
    return any(channel.rate_hz >= SLOWEST_RATE_HZ for channel in named_for_sound(header))


def microphone(path: Path, header: EdfHeader, label: str | None = None) -> Channel:
    """The channel that holds the sound.

    Args:
        path: The file, for messages.
        header: Its header.
        label: The channel's label, in any case. By default it is chosen by `named_for_sound`.
    """
    named = named_for_sound(header)
    if label is not None:
        named = [one for one in header.channels if one.label.casefold() == label.casefold()]
        if not named:
            choices = [one.label for one in header.channels]
            raise UserError(f"{path}: {unknown_choice('channel', label, choices)}")
    for channel in named:
        if channel.rate_hz >= SLOWEST_RATE_HZ:
            return channel
    if named:
        raise UserError(
            f"{path}: its channel '{named[0].label}' is sampled at {named[0].rate_hz:g} Hz, and "
            f"sound needs {SLOWEST_RATE_HZ} Hz or more. Export the study with its audio channel."
        )
    listed = ", ".join(f"{one.label} at {one.rate_hz:g} Hz" for one in header.channels) or "none"
    raise UserError(
        f"{path}: none of its channels ({listed}) is named as a microphone. Give detect the one "
        "that is, as channel=LABEL, or export the study with its audio channel."
    )


def _onset_s(annotations: bytes) -> float:
    try:
        return float(annotations.partition(b"\x14")[0])
    except ValueError:
        return math.nan


def duration_s(path: Path, header: EdfHeader) -> float:
    """The length, gaps included.

    Args:
        path: The file.
        header: Its header.
    """
    recorded_s = header.records * header.record_s
    if header.onsets is None or not header.records:
        return recorded_s
    onsets_s = []
    with path.open("rb") as file:
        for record in (0, header.records - 1):
            file.seek(header.data_offset + record * header.record_bytes)
            onsets_s.append(_onset_s(file.read(header.record_bytes)[header.onsets]))
    return max(recorded_s, onsets_s[1] - onsets_s[0] + header.record_s)


def _records(path: Path, header: EdfHeader) -> Iterator[np.ndarray]:
    """Blocks of [records, bytes]."""
    step = max(1, min(READ_BYTES // header.record_bytes, math.ceil(10 / header.record_s)))
    with path.open("rb") as file:
        file.seek(header.data_offset)
        for first in range(0, header.records, step):
            raw = file.read(min(step, header.records - first) * header.record_bytes)
            whole = len(raw) - len(raw) % header.record_bytes
            yield np.frombuffer(raw, np.uint8, whole).reshape(-1, header.record_bytes)


def _samples(records: np.ndarray, header: EdfHeader, channel: Channel) -> Floats:
    """Full scale is the channel's digital range, since its physical unit is arbitrary."""
    samples = to_floats(records[:, channel.place].tobytes(), header.sample_bytes)
    full_scale = 2.0 ** (8 * header.sample_bytes - 1)
    low, high = sorted(limit / full_scale for limit in channel.digital_range)
    high += 1 / full_scale
    if -1 <= low < high <= 1 and high - low < 2:
        samples = ((samples - (high + low) / 2) * (2 / (high - low))).clip(-1, 1)
    return samples[:, None]


def read_frames(
    path: Path, header: EdfHeader, channel: Channel, notes: DecodingNotes
) -> Iterator[Floats]:
    """Chunks of [frames, 1], with zeros between records that do not follow one another.

    Args:
        path: The file.
        header: Its header.
        channel: What `microphone` chose.
        notes: Where gaps and damage are noted.
    """
    if header.records < header.declared_records:
        notes.fault = "truncated"
    rate, origin_s, position_s = channel.rate_hz, math.nan, 0.0
    for records in _records(path, header):
        first = 0
        for index, record in enumerate(records if header.onsets else ()):
            onset_s = _onset_s(record[header.onsets].tobytes())
            origin_s = onset_s - position_s if math.isnan(origin_s) else origin_s
            if 0.01 < (gap_s := onset_s - origin_s - position_s) <= LONGEST_GAP_S:
                if first < index:
                    yield _samples(records[first:index], header, channel)
                yield from silence(round(gap_s * rate), 1, READ_BYTES // 16)
                notes.gaps.append((position_s, position_s + gap_s))
                first, position_s = index, position_s + gap_s
            position_s += header.record_s
        if len(records):
            yield _samples(records[first:], header, channel)
