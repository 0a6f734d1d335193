"""Choose a decoder by a file's content: NumPy, libsndfile or FFmpeg, the lightest that reads it."""

import importlib
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from snoreml.common.errors import DataWarning, UserError
from snoreml.runtime.audio import edf, mp4, ogg, wav
from snoreml.runtime.audio.aac import aac_chunks
from snoreml.runtime.audio.frames import DAMAGED, Chunk, demuxed_frames, gathered, with_gaps
from snoreml.runtime.audio.notes import DecodingNotes, gaps_text
from snoreml.runtime.packages import install_command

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
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv,"
    "dhav,dsf,dss,dts,ircam,loas,mpc,mpc8,mxf,nistsphere,nut,oma,qcp,rm,sox,tak,tta,voc"
)
# Common files that are not worth asking FFmpeg about.
NO_SOUND_MAGIC = re.compile(
    rb"\x89PNG|\xff\xd8\xff|GIF8|%PDF|PK\x03\x04|\x1f\x8b|\x93NUMPY|SQLite|\xff\xfe|\xfe\xff"
    rb"|....ftyp|RIFF....WEBP",
    re.DOTALL,
)
NOT_IN_TEXT = re.compile(rb"[\0-\x08\x0e-\x19]")
# Chance makes a frame or two of some format in any bytes, but not this many.
PROBED_FRAMES = 8


def _head(path: Path, count: int = 64) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def looks_like_audio(path: Path) -> bool:
    head = _head(path)
    return bool(SNDFILE_MAGIC.match(head) or FFMPEG_MAGIC.match(head))


def holds_sound(path: Path) -> bool:
    """Whether the content is sound in any format that can be read, whatever the file's name.

    Args:
        path: A readable file.
    """
    if looks_like_audio(path):
        return True
    if header := edf.read_header(path):
        return edf.has_microphone(header)
    head = _head(path, 2048)
    if NO_SOUND_MAGIC.match(head) or not NOT_IN_TEXT.search(head):
        return False
    notes = DecodingNotes()
    with suppress(UserError), open_ffmpeg(path) as stream:
        frames = list(islice(demuxed_frames(stream, notes), PROBED_FRAMES))
        return len(frames) == PROBED_FRAMES and not notes.fault
    return False


def require(package: str, path: Path) -> Any:
    """A package that a Raspberry Pi bundle may lack."""
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise UserError(
            f"{path}: reading it needs the {package} package. Run `{install_command(package)}`, "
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
def open_ffmpeg(path: Path) -> Iterator[Any]:
    """The first sound track, as a PyAV stream.

    Args:
        path: A file in one of FFMPEG_FORMATS.
    """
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


def _ffmpeg_chunks(path: Path, notes: DecodingNotes) -> Iterator[Chunk]:
    chunk_frames, read_s = partial(_chunk_frames, path), 0.0
    with ExitStack() as stack:
        if track := mp4.read_track(path):
            require("av", path)
            stated_s: float | None = track.duration_s
            chunks = aac_chunks(path, track, notes, chunk_frames)
        else:
            stream = stack.enter_context(open_ffmpeg(path))
            stated_s = _declared_s(stream) if _states_length(path, stream) else None
            runs = with_gaps(demuxed_frames(stream, notes), notes, stated_s)
            chunks = gathered(runs, chunk_frames)
        for rate, chunk in chunks:
            read_s += len(chunk) / rate
            yield rate, chunk
    if not read_s:
        raise _unreadable(path)
    if read_s < (stated_s or 0) - LENGTH_TOLERANCE_S:
        notes.fault = notes.fault or "truncated"


def _library_chunks(path: Path, notes: DecodingNotes) -> Iterator[Chunk]:
    delivered = 0
    if not ogg.skips_time(path) and (sound := _open_sndfile(path)) is not None:
        with sound, suppress(RuntimeError):
            size = _chunk_frames(path, sound.samplerate, sound.channels)
            while len(chunk := sound.read(size, "float32", always_2d=True)):
                delivered += len(chunk)
                yield sound.samplerate, chunk
            if delivered < sound.frames - LENGTH_TOLERANCE_S * sound.samplerate:
                notes.fault = DAMAGED
            return
    # libsndfile gives up at damage, where FFmpeg carries on.
    for rate, chunk in _ffmpeg_chunks(path, notes):
        if len(chunk) > delivered:
            yield rate, chunk[delivered:]
        delivered = max(0, delivered - len(chunk))


def _chunks(
    path: Path, notes: DecodingNotes, channel: str | None, block_s: float
) -> Iterator[Chunk]:
    header = wav.read_header(path)
    if header and (header.is_uncompressed or not header.data_bytes):
        size = _chunk_frames(path, header.sample_rate, header.channels)
        if header.channels == 1 and block_s * header.sample_rate <= MAX_CHUNK_SAMPLES:
            size = max(size, round(block_s * header.sample_rate))
        if header.data_bytes:
            yield from ((header.sample_rate, c) for c in wav.read_frames(path, header, size))
    elif study := edf.read_header(path):
        microphone = edf.microphone(path, study, channel)
        rate, notes.channel = round(microphone.rate_hz), microphone.label
        _chunk_frames(path, rate, 1)
        yield from ((rate, chunk) for chunk in edf.read_frames(path, study, microphone, notes))
    else:
        yield from _library_chunks(path, notes)


def decode(
    path: Path, notes: DecodingNotes | None = None, channel: str | None = None, block_s: float = 0
) -> Iterator[Chunk]:
    """All that is readable, in chunks. With several channels their sizes depend on the file alone.

    Args:
        path: A recording.
        notes: Takes what is learnt of the file. Without it, gaps and damage are warned of.
        channel: The label of the channel to read, if the file is an EDF.
        block_s: The length that the caller wants. A mono WAV comes in it, which saves a copy.
    """
    found, read_s = notes or DecodingNotes(), 0.0
    for rate, chunk in _chunks(path, found, channel, block_s):
        read_s += len(chunk) / rate
        found.sample_rate = min(rate, found.sample_rate or rate)
        yield rate, chunk
    if not read_s:
        raise UserError(f"{path}: empty: a header and no sound. Remove it, or record it again.")
    if fault := _length_fault(path) or found.fault:
        found.fault = f"{fault}. Using the {read_s:.1f} s that are readable."
    if notes is None and found.fault:
        warnings.warn(f"{path}: {found.fault}", DataWarning, stacklevel=2)
    if notes is None and found.gaps:
        message = f"{path}: its timestamps have {gaps_text(found.gaps)}. Silence stands there."
        warnings.warn(message, DataWarning, stacklevel=2)


def declared_duration_s(path: Path) -> float | None:
    header = wav.read_header(path)
    if header and header.is_uncompressed:
        _chunk_frames(path, header.sample_rate, header.channels)
        return header.frames / header.sample_rate
    if study := edf.read_header(path):
        return edf.duration_s(path, study)
    if track := mp4.read_track(path):
        return track.duration_s
    if (sound := _open_sndfile(path)) is not None:
        with sound:
            return float(sound.frames / sound.samplerate)
    with open_ffmpeg(path) as stream:
        return _declared_s(stream)
