"""Choose a decoder by a file's content: NumPy, libsndfile or FFmpeg, the lightest that reads it."""

import importlib
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.common.errors import DataWarning, UserError
from snoreml.runtime.audio import wav
from snoreml.runtime.description import Floats

# A sample rate, and [frames, channels].
Chunk = tuple[int, Floats]

MIN_RATE_HZ, MAX_RATE_HZ = 2_000, 768_000
MAX_CHANNELS = 256
CHUNK_S, MAX_CHUNK_SAMPLES = 10, 1 << 21
# Lossy encoders add or drop this much at the ends.
LENGTH_TOLERANCE_S = 0.25
MAX_OGG_PAGE_BYTES = 65_307

SNDFILE_MAGIC = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91|FORM....AIF|fLaC|OggS|caff|\.snd", re.DOTALL
)
FFMPEG_MAGIC = re.compile(
    rb"....ftyp(?!hei|mif1|msf1|avi[fs]|crx )|ID3[\x02-\x04]|#!AMR|\x1aE\xdf\xa3|RIFF....AVI "
    rb"|0&\xb2u|FLV\x01|wvpk|\xff[\xe2\xe3\xf0-\xf5\xf8-\xfd]",
    re.DOTALL,
)
# No playlist formats: they would make FFmpeg open other files or addresses.
FFMPEG_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
)


def _head(path: Path, count: int = 64) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def looks_like_audio(path: Path) -> bool:
    head = _head(path)
    return bool(SNDFILE_MAGIC.match(head) or FFMPEG_MAGIC.match(head))


def require(package: str, path: Path) -> Any:
    """A package that a Raspberry Pi bundle may lack."""
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise UserError(
            f"{path}: reading it needs the {package} package. Run `pip install {package}`, "
            "or convert the file to 16 kHz WAV."
        ) from error


def _chunk_frames(path: Path, rate: int, channels: int) -> int:
    if not MIN_RATE_HZ <= rate <= MAX_RATE_HZ or not 1 <= channels <= MAX_CHANNELS:
        raise UserError(
            f"{path}: its header gives {rate} Hz and {channels} channels; the limits are "
            f"{MIN_RATE_HZ} to {MAX_RATE_HZ} Hz and {MAX_CHANNELS} channels. Export it again."
        )
    return min(CHUNK_S * rate, MAX_CHUNK_SAMPLES // channels)


def _length_fault(path: Path) -> str | None:
    """What the container shows to be wrong with its length."""
    head = _head(path)
    if head.startswith(b"OggS"):
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - MAX_OGG_PAGE_BYTES))
            page = file.read().rpartition(b"OggS\0")[2].ljust(22, b"\0")
        lengths = page[22 : 22 + page[21]]
        is_last = page[0] & 4 and len(page) >= 22 + page[21] + sum(lengths)
        return None if is_last else "truncated"
    if head.startswith(b"FORM") and int.from_bytes(head[4:8], "big") > path.stat().st_size:
        return "truncated"
    header = wav.read_header(path)
    if header is None or header.data_bytes == header.declared_bytes:
        return None
    if header.data_bytes < header.declared_bytes:
        return "truncated"
    return "the recorder stopped before it wrote the length in the header"


def _open_sndfile(path: Path) -> Any:
    """None for what libsndfile reads badly or not at all."""
    head = _head(path)
    if not SNDFILE_MAGIC.match(head) or _length_fault(path):
        return None
    if head.startswith(b"OggS"):
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - MAX_OGG_PAGE_BYTES))
            if file.read().rpartition(b"OggS\0")[2][9:13] != head[14:18]:
                return None  # joined streams, of which libsndfile reads only the first
    with suppress(ImportError, OSError, RuntimeError):
        import soundfile

        # By descriptor, so that neither the name's extension nor its letters matter.
        sound = soundfile.SoundFile(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))
        if 0 < sound.frames < 1 << 62:
            return sound
        sound.close()
    return None


def _unreadable(path: Path) -> UserError:
    if _head(path)[4:8] == b"ftyp":
        return UserError(
            f"{path}: an MP4 file whose index is missing or damaged, as when a recording is cut "
            "off. Copy it again, or repair it with a tool such as untrunc."
        )
    return UserError(
        f"{path}: not audio, or damaged from its start. Check that it plays, and export it again "
        "as WAV, FLAC, MP3 or M4A."
    )


@contextmanager
def _open_ffmpeg(path: Path) -> Iterator[Any]:
    av = require("av", path)
    options = {"format_whitelist": FFMPEG_FORMATS}
    if (header := wav.read_header(path)) and header.data_bytes > header.declared_bytes:
        options["ignore_length"] = "1"
    # A nameless file, so that FFmpeg judges by content.
    with path.open("rb") as named, open(named.fileno(), "rb", closefd=False) as file:
        try:
            container = av.open(file, options=options, metadata_errors="ignore")
        except (av.FFmpegError, OSError, ValueError) as error:
            raise _unreadable(path) from error
        with container:
            streams = [s for s in container.streams.audio if s.codec_context is not None]
            if not streams:
                raise UserError(f"{path}: has no sound track. Give a recording with sound.")
            try:
                yield streams[0]
            except av.FFmpegError as error:
                raise _unreadable(path) from error


def _declared_s(stream: Any) -> float | None:
    if stream.duration:
        return float(stream.duration * stream.time_base)
    return stream.container.duration / 1e6 if stream.container.duration else None


def _states_length(path: Path, stream: Any) -> bool:
    """False where FFmpeg guesses the length from the bit rate, or takes the picture's."""
    name = stream.container.format.name
    if name == "mp3":
        return bool(re.search(rb"Xing|Info|VBRI", _head(path, 1 << 16)))
    has_own_length = stream.duration or not stream.container.streams.video
    return has_own_length and name.startswith(("mov", "matroska", "flac", "caf", "w64"))


def _frames_or_gaps(stream: Any, faults: list[str]) -> Iterator[Any]:
    """Decoded frames, and the length in seconds of each packet that is not decodable."""
    import av

    decode = stream.codec_context.decode
    gap_s = 0.0
    try:
        for packet in stream.container.demux(stream):
            try:
                frames = decode(packet if packet.size else None)
            except av.FFmpegError:
                faults[:] = ["truncated or damaged"]
                gap_s += float((packet.duration or 0) * stream.time_base)
                continue
            if gap_s and frames:
                yield gap_s
                gap_s = 0.0
            yield from frames
    except (av.FFmpegError, OSError, IndexError):
        faults[:] = ["truncated or damaged"]


def _ffmpeg_chunks(path: Path, stream: Any, faults: list[str]) -> Iterator[Chunk]:
    import av

    # Frames last some 20 ms, so they are gathered in C and converted in bulk.
    # One resampler serves throughout: each holds its audio until the garbage collector runs.
    queue, packer, chunk_frames = av.AudioFifo(), av.AudioResampler(format="flt"), 0

    def drain() -> Iterator[Chunk]:
        if queue.samples:
            for packed in packer.resample(queue.read()):
                samples = np.asarray(packed.to_ndarray(), np.float32)
                yield packed.sample_rate, samples.reshape(packed.samples, -1)

    for frame in _frames_or_gaps(stream, faults):
        if isinstance(frame, float):  # silence in its place keeps later times right
            yield from drain()
            if chunk_frames:
                rate, channels = queue.sample_rate, queue.layout.nb_channels
                for left in range(round(frame * rate), 0, -chunk_frames):
                    yield rate, np.zeros((min(left, chunk_frames), channels), np.float32)
            continue
        frame.pts = None
        try:
            queue.write(frame)
        except ValueError:  # joined recordings change rate or channels midway
            yield from drain()
            queue, packer, chunk_frames = av.AudioFifo(), av.AudioResampler(format="flt"), 0
            queue.write(frame)
        if not chunk_frames:
            chunk_frames = _chunk_frames(path, frame.sample_rate, frame.layout.nb_channels)
        if queue.samples >= chunk_frames:
            yield from drain()
    yield from drain()


def _chunks(path: Path, faults: list[str]) -> Iterator[Chunk]:
    header = wav.read_header(path)
    if header and (header.is_uncompressed or not header.data_bytes):
        size = _chunk_frames(path, header.sample_rate, header.channels)
        if header.data_bytes:
            yield from ((header.sample_rate, c) for c in wav.read_frames(path, header, size))
        return
    delivered = 0
    if (sound := _open_sndfile(path)) is not None:
        with sound, suppress(RuntimeError):
            size = _chunk_frames(path, sound.samplerate, sound.channels)
            while len(chunk := sound.read(size, "float32", always_2d=True)):
                delivered += len(chunk)
                yield sound.samplerate, chunk
            if delivered < sound.frames - LENGTH_TOLERANCE_S * sound.samplerate:
                faults.append("truncated or damaged")
            return
    # libsndfile gives up at damage, where FFmpeg carries on.
    with _open_ffmpeg(path) as stream:
        read_s = 0.0
        for rate, chunk in _ffmpeg_chunks(path, stream, faults):
            read_s += len(chunk) / rate
            if len(chunk) > delivered:
                yield rate, chunk[delivered:]
            delivered = max(0, delivered - len(chunk))
        if not read_s:
            raise _unreadable(path)
        declared_s = _declared_s(stream) or 0
        if read_s < declared_s - LENGTH_TOLERANCE_S and _states_length(path, stream):
            faults.append("truncated")


def decode(path: Path) -> Iterator[Chunk]:
    """All that is readable, in chunks whose sizes depend on the file alone."""
    faults: list[str] = []
    read_s = 0.0
    for rate, chunk in _chunks(path, faults):
        read_s += len(chunk) / rate
        yield rate, chunk
    if not read_s:
        raise UserError(f"{path}: empty: a header and no sound. Remove it, or record it again.")
    if fault := _length_fault(path) or next(iter(faults), None):
        message = f"{path}: {fault}. Using the {read_s:.1f} s that are readable."
        warnings.warn(message, DataWarning, stacklevel=2)


def declared_duration_s(path: Path) -> float | None:
    header = wav.read_header(path)
    if header and header.is_uncompressed:
        _chunk_frames(path, header.sample_rate, header.channels)
        return header.frames / header.sample_rate
    if (sound := _open_sndfile(path)) is not None:
        with sound:
            return float(sound.frames / sound.samplerate)
    with _open_ffmpeg(path) as stream:
        return _declared_s(stream)
