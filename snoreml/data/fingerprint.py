"""Identify files and datasets by their content, wherever they lie."""

import hashlib
import json
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file, sha256_of
from snoreml.common.paths import state_folder
from snoreml.data.manifest import Clip, Manifest

# Below this, hashing again is as quick as looking the hash up.
REMEMBERED_BYTES = 1 << 22


def digest_of(content: Any) -> str:
    """A short name for anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


@lru_cache(maxsize=1 << 16)
def _hash_of_version(path: str, size: int, *version: int) -> str:
    if size < REMEMBERED_BYTES:
        return sha256_of(Path(path))
    note = state_folder("hashes") / digest_of([path, size, *version])
    if note.is_file() and len(remembered := note.read_text("ascii", "replace")) == 64:
        return remembered
    digest = sha256_of(Path(path))
    with atomic_file(note, durable=False) as scratch:
        scratch.write_text(digest, "ascii")
    return digest


def content_hash(path: Path | str) -> str:
    """The file's SHA-256, computed again only when the file has changed."""
    file = Path(path).absolute()
    if not file.is_file():
        raise UserError(f"{path}: no such file. Restore it, or build the dataset again.")
    stat = file.stat()
    version = stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino
    return _hash_of_version(str(file), stat.st_size, *version)


def fingerprint(clips: Iterable[Clip]) -> str:
    """Changes with the sound, spans, labels, splits and weights; not with paths or order."""
    rows = (
        [
            content_hash(clip.audio),
            clip.motion and content_hash(clip.motion),
            (clip.label, clip.split, clip.start_s, clip.end_s, clip.events, clip.weight),
        ]
        for clip in clips
    )
    return digest_of(sorted(map(digest_of, rows)))


def identity(manifest: Manifest) -> str:
    """Changes with anything in the manifest or its files: the key for what is made from it."""
    rows = [vars(clip) for clip in manifest.clips]
    return digest_of([manifest.name, fingerprint(manifest.clips), rows, manifest.rooms])
