"""Decoded audio, cached by content and settings and memory-mapped; and datasets built once."""

import mmap
import sys
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.common.errors import DataWarning, UserError
from snoreml.common.files import atomic_file, write_text
from snoreml.common.paths import state_folder
from snoreml.data.fingerprint import content_hash, digest_of
from snoreml.data.manifest import Clip, Manifest
from snoreml.runtime.audio.io import duration_s, stream_audio
from snoreml.runtime.description import Floats

# The rate at which builders and the audit listen; that of most models, so it is decoded once.
BUILD_RATE = 16_000
# Raise it when decoding gives other samples.
FORMAT_VERSION = 1
# An entry is its sample count in 8 bytes, then little-endian float32.
COUNT_BYTES = 8
MAX_RECORDING_S = 7 * 24 * 3600
WANTED_OPEN_FILES = 10_240

_maps: weakref.WeakValueDictionary[Path, mmap.mmap] = weakref.WeakValueDictionary()


@cache
def _max_maps() -> int:
    """Each map holds a file descriptor, and a shell's default allows as few as 256."""
    if sys.platform == "win32":
        return WANTED_OPEN_FILES
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < WANTED_OPEN_FILES:
        wanted = min(hard, WANTED_OPEN_FILES) if hard > 0 else WANTED_OPEN_FILES
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            soft = wanted
    return min(soft, 60_000) // 2 if soft > 0 else WANTED_OPEN_FILES


def _is_whole(entry: Path) -> bool:
    with suppress(FileNotFoundError), entry.open("rb") as file:
        count = int.from_bytes(file.read(COUNT_BYTES), "little")
        return count > 0 and entry.stat().st_size == COUNT_BYTES + 4 * count
    return False


def _decode_into(entry: Path, path: Path, sample_rate: int) -> None:
    if (duration_s(path) or 0) > MAX_RECORDING_S:
        raise UserError(f"{path}: longer than {MAX_RECORDING_S // 3600} hours. Cut it into nights.")
    with atomic_file(entry, durable=False) as scratch, scratch.open("wb") as file:
        file.seek(COUNT_BYTES)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            blocks = stream_audio(path, sample_rate)
            size = sum(file.write(block.astype("<f4").tobytes()) for block in blocks)
        file.seek(0)
        file.write((size // 4).to_bytes(COUNT_BYTES, "little"))
        # Kept, so that a later run warns of a truncated file too.
        if faults := [str(w.message) for w in caught if w.category is DataWarning]:
            write_text(entry.with_suffix(".txt"), faults[0].removeprefix(f"{path}: "))


@cache
def _warn_once(path: Path, note: Path) -> None:
    warnings.warn(f"{path}: {note.read_text('utf-8')}", DataWarning, stacklevel=2)


def load_audio(path: Path | str, sample_rate: int) -> Floats:
    """The whole file, read-only."""
    path = Path(path)
    entry = state_folder("audio") / f"{content_hash(path)[:32]}-{sample_rate}-v{FORMAT_VERSION}.f32"
    if (mapped := _maps.get(entry)) is None:
        if not _is_whole(entry):
            _decode_into(entry, path, sample_rate)
        if (note := entry.with_suffix(".txt")).exists():
            _warn_once(path, note)
        if len(_maps) >= _max_maps():
            return np.frombuffer(entry.read_bytes(), "<f4", offset=COUNT_BYTES)
        with entry.open("rb") as file:
            mapped = _maps[entry] = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return np.frombuffer(mapped, "<f4", offset=COUNT_BYTES)


def load_clip(clip: Clip, sample_rate: int) -> Floats:
    """The clip's span, read-only."""
    audio = load_audio(clip.audio, sample_rate)
    end = None if clip.end_s is None else round(clip.end_s * sample_rate)
    span = audio[round(clip.start_s * sample_rate) : end]
    if not len(span):
        raise UserError(
            f"{clip.audio}: holds {len(audio) / sample_rate:.2f} s, so the clip at "
            f"{clip.start_s:g} s is empty. Correct its times."
        )
    return span


def built_once(name: str, settings: Any, build: Callable[[Path], Manifest]) -> Manifest:
    """Call `build(folder)`, which writes audio there, unless it has run with these settings."""
    folder = state_folder("built") / f"{name}-{digest_of(settings)}"
    saved = folder / "manifest.json"
    with suppress(UserError):
        manifest = Manifest.load(saved)
        files = {Path(clip.audio) for clip in manifest.clips}
        if all(file.is_relative_to(folder) and file.is_file() for file in files):
            return manifest
    manifest = build(folder)
    manifest.save(saved)
    return manifest
