"""The one door for audio files: any format in, mono float32 at the asked rate out."""

import os
import wave
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file
from snoreml.runtime.audio import decoders, wav
from snoreml.runtime.audio.ahead import ahead
from snoreml.runtime.audio.frames import Chunk
from snoreml.runtime.audio.notes import DecodingNotes
from snoreml.runtime.description import Floats

# A file so named is meant as audio, so it is reported when it is not.
AUDIO_SUFFIXES = frozenset(
    f".{suffix}"
    for suffixes in (
        "wav wave bwf rf64 w64 flac aif aiff aifc au caf wv ape",
        "mp3 mp2 m4a m4b aac ac3 wma ogg oga opus weba mka amr awb 3ga",
        "3gp 3gpp 3g2 mp4 m4v mov mkv webm avi wmv mpg mpeg mts m2ts flv ogv",
    )
    for suffix in suffixes.split()
)
SYSTEM_FOLDERS = ("__MACOSX", "@eaDir", "$RECYCLE.BIN", "System Volume Information", "lost+found")
MAX_FOLDER_ENTRIES = 1_000_000
MAX_IN_MEMORY_S = 24 * 3600
# 32-bit float recorders exceed full scale, but not by 40 dB.
MAX_SAMPLE = 100.0
DEAD_CHANNEL_POWER = 10 ** (-25 / 10)
OPPOSITE_CORRELATION = -0.5
CHUNKS_AHEAD = 6


def _existing_file(path: Path | str) -> Path:
    path = Path(path)
    if not path.is_file():
        cause = "not an ordinary file" if path.exists() else "no such file"
        raise UserError(f"{path}: {cause}. Give the path of a recording.")
    if not path.stat().st_size:
        raise UserError(f"{path}: the file is empty. Remove it, or copy it again.")
    if not os.access(path, os.R_OK):
        raise UserError(f"{path}: permission denied. Make it readable.")
    return path


def _checked(path: Path, chunk: Floats) -> Floats:
    peak = max(chunk.max(), -chunk.min())
    if not np.isfinite(peak):
        raise UserError(f"{path}: holds NaN or infinite samples. Export it again from its source.")
    if peak > MAX_SAMPLE:
        raise UserError(
            f"{path}: float samples reach {peak:.3g}, where full scale is 1. "
            "Scale them to ±1, or save the file as 16-bit."
        )
    return chunk


def _channel_weights(covariance: np.ndarray) -> Floats:
    """The mean of the live channels, with those in opposite phase turned over."""
    power = np.diag(covariance)
    is_live = power >= DEAD_CHANNEL_POWER * power.max()
    first = int(is_live.argmax())
    is_opposite = covariance[first] < OPPOSITE_CORRELATION * np.sqrt(power * power[first])
    return (np.where(is_opposite, -1, 1) * is_live / is_live.sum()).astype(np.float32)


def _mixed(chunk: Floats, weights: Floats) -> Floats:
    """Not a matrix product, which is slower for so few columns and wakes BLAS's threads."""
    mono = chunk[:, 0] * weights[0]
    for channel in range(1, len(weights)):
        mono += chunk[:, channel] * weights[channel]
    return mono


def to_mono(chunks: Iterable[Floats]) -> Iterator[Floats]:
    """Mix the channels, leaving out dead ones and turning over those in opposite phase.

    Args:
        chunks: Consecutive arrays of [frames, channels].
    """
    covariance: np.ndarray = np.zeros(())
    earlier = None
    for chunk in chunks:
        if chunk.shape[1] == 1:
            yield chunk[:, 0]
            continue
        # A subsample is enough, and a fading memory follows a channel that dies in the night.
        some = np.array(chunk[:: 1 + len(chunk) // 8192].T, np.float64, order="C")
        some -= some.mean(axis=1, keepdims=True)
        covariance = 0.9 * covariance + some @ some.T
        weights = _channel_weights(covariance)
        mono = _mixed(chunk, weights)
        if earlier is not None and not np.array_equal(weights, earlier):
            fade = np.linspace(1, 0, min(256, len(chunk)), dtype=np.float32)
            mono[: len(fade)] += fade * (chunk[: len(fade)] @ (earlier - weights))
        earlier = weights
        yield mono


def _mono_at_rate(path: Path, decoded: Iterable[Chunk], sample_rate: int) -> Iterator[Floats]:
    for (rate, _), run in groupby(decoded, lambda c: (c[0], c[1].shape[1])):
        chunks = to_mono(chunk for _, chunk in run)
        if rate == sample_rate:
            yield from chunks
            continue
        resampler = decoders.require("soxr", path).ResampleStream(rate, sample_rate, 1)
        yield from map(resampler.resample_chunk, chunks)
        yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


def stream_audio(
    path: Path | str,
    sample_rate: int,
    block_s: float = 30.0,
    *,
    channel: str | None = None,
    parallel: bool = False,
    notes: DecodingNotes | None = None,
) -> Iterator[Floats]:
    """A recording as mono blocks. A gap in its timestamps comes as zeros.

    Args:
        path: A file in any format that holds sound.
        sample_rate: The rate of the blocks, in Hz.
        block_s: The length of each block but the last. The samples do not depend on it.
        channel: The label of the channel to read from an EDF; by default its microphone's.
        parallel: Decode the next stretch in another thread while this one is resampled.
        notes: Takes the gaps and the damage that are found, in place of warnings.
    """
    path = _existing_file(path)
    header = wav.read_header(path)
    decoded = decoders.decode(path, notes, channel, block_s)
    if parallel and not (header and header.is_uncompressed):  # which leaves a thread no work
        decoded = ahead(decoded, CHUNKS_AHEAD)
    if not (header and header.encoding == wav.PCM):  # whole numbers cannot be out of range
        decoded = ((rate, _checked(path, chunk)) for rate, chunk in decoded)
    block_samples = max(1, round(block_s * sample_rate))
    waiting: list[Floats] = []
    count = total = 0
    for chunk in _mono_at_rate(path, decoded, sample_rate):
        waiting.append(chunk)
        count += len(chunk)
        total += len(chunk)
        if count >= block_samples:
            joined = np.concatenate(waiting) if len(waiting) > 1 else chunk
            whole = count - count % block_samples
            yield from joined[:whole].reshape(-1, block_samples)
            count -= whole
            waiting = [joined[whole:]] if count else []
    if not total:
        raise UserError(f"{path}: empty: it is shorter than one sample. Remove it.")
    if count:
        yield np.concatenate(waiting)


def read_audio(path: Path | str, sample_rate: int) -> Floats:
    if (duration_s(path) or 0) > MAX_IN_MEMORY_S:
        raise UserError(f"{path}: longer than {MAX_IN_MEMORY_S // 3600} hours. Cut it into nights.")
    return np.concatenate(list(stream_audio(path, sample_rate)))


def duration_s(path: Path | str) -> float | None:
    """What the header says, without decoding: an estimate for some formats, None for others."""
    return decoders.declared_duration_s(_existing_file(path))


def is_hidden(path: Path) -> bool:
    return path.name.startswith(".") or path.name in SYSTEM_FOLDERS


def is_audio(path: Path) -> bool:
    """By name or by content. Notes, pictures and hidden files are not."""
    if is_hidden(path):
        return False
    if path.suffix.lower() in AUDIO_SUFFIXES:
        return True
    return path.is_file() and os.access(path, os.R_OK) and decoders.holds_sound(path)


def files_under(folder: Path) -> list[Path]:
    """The files at any depth, sorted, without those in hidden folders.

    Args:
        folder: Where to look.
    """
    found: list[Path] = []
    pending, visited, entries = [folder], {folder.resolve()}, 0
    while pending:
        for path in sorted(pending.pop().iterdir()):
            entries += 1
            if entries > MAX_FOLDER_ENTRIES:
                raise UserError(
                    f"{folder}: holds over {MAX_FOLDER_ENTRIES:,} files. Name a folder inside it."
                )
            if not path.is_dir():
                found.append(path)
            elif not is_hidden(path) and path.resolve() not in visited:  # links can form loops
                visited.add(path.resolve())
                pending.append(path)
    return sorted(found)


def audio_under(folder: Path) -> list[Path]:
    """The audio files at any depth, sorted; possibly none."""
    return [path for path in files_under(folder) if is_audio(path)]


def find_audio(file_or_folder: Path | str) -> list[Path]:
    """The file itself, or the audio files under the folder; never none."""
    path = Path(file_or_folder)
    if not path.exists():
        raise UserError(f"{path}: no such file or folder. Check the path.")
    found = audio_under(path) if path.is_dir() else [path]
    if not found:
        raise UserError(f"{path}: holds no audio files. Give a folder of recordings.")
    return found


def write_wav_blocks(path: Path, blocks: Iterable[Floats], sample_rate: int) -> None:
    """Mono 16-bit, atomically; samples past ±1 are clipped."""
    with (
        atomic_file(Path(path)) as scratch,
        scratch.open("wb") as file,
        wave.Wave_write(file) as sound,
    ):
        sound.setparams((1, 2, sample_rate, 0, "NONE", ""))
        for block in blocks:
            pcm = np.clip(np.rint(block * 32768.0), -32768, 32767).astype(np.int16)
            sound.writeframesraw(pcm.tobytes())


def write_wav(path: Path, audio: Floats, sample_rate: int) -> None:
    write_wav_blocks(path, [audio], sample_rate)
