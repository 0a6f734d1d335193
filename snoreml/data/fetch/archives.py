"""Unpack zip and tar files without letting them write outside their folder."""

import hashlib
import shutil
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import IO, Any

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file, atomic_folder

MAX_MEMBERS = 500_000
MAX_UNPACKED_BYTES = 100 << 30
# Far above what even silent WAV files reach in a real collection.
MAX_EXPANSION, SMALL_BYTES = 200, 1 << 28
MAX_PICKED_BYTES = 1 << 28
DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError)

# A name, a size, and how to open it.
Member = tuple[str, int, Callable[[], IO[bytes] | Any]]


def is_archive(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(262)
    is_compressed = head.startswith((b"PK\x03\x04", b"\x1f\x8b", b"BZh", b"\xfd7zXZ"))
    return is_compressed or head[257:] == b"ustar"


def _members(archive: Path) -> Iterator[Member]:
    """Ordinary files only: links and devices are never made."""
    if zipfile.is_zipfile(archive):
        with zipfile.ZipFile(archive) as zipped:
            for entry in zipped.infolist():
                if not entry.is_dir() and not stat.S_ISLNK(entry.external_attr >> 16):
                    yield entry.filename, entry.file_size, partial(zipped.open, entry)
    else:
        with tarfile.open(archive) as tarred:
            for member in tarred:
                if member.isfile():
                    yield member.name, member.size, partial(tarred.extractfile, member)


def _parts(name: str, archive: Path) -> tuple[str, ...]:
    # Windows' rules know both separators, and drive letters.
    path = PureWindowsPath(name)
    if path.anchor or ".." in path.parts or not path.parts:
        raise UserError(
            f"{archive}: its entry '{name}' points outside the archive's folder, so nothing "
            "was unpacked. Get the archive from a source that you trust."
        )
    return path.parts


def unpack(archive: Path, folder: Path) -> None:
    """Make `folder`, which must be snoreml's own, hold the archive's files, or leave it alone."""
    allowed = min(MAX_UNPACKED_BYTES, max(SMALL_BYTES, MAX_EXPANSION * archive.stat().st_size))
    try:
        total = 0
        for count, (name, size, _) in enumerate(_members(archive), start=1):
            _parts(name, archive)
            total += size
            if count > MAX_MEMBERS or total > allowed:
                raise UserError(
                    f"{archive}: unpacks to over {MAX_MEMBERS:,} files or {allowed >> 20:,} MB. "
                    "If that is right, unpack it yourself and list its folder."
                )
        with atomic_folder(folder) as scratch:
            for name, _, open_member in _members(archive):
                target = scratch.joinpath(*_parts(name, archive))
                target.parent.mkdir(parents=True, exist_ok=True)
                with open_member() as source, target.open("wb") as file:
                    shutil.copyfileobj(source, file)
    except DAMAGE as error:
        raise UserError(
            f"{archive}: a damaged or encrypted archive. Get it again, or unpack it yourself."
        ) from error


def pick(archive: Path, wanted: Mapping[str, tuple[Path, str]]) -> None:
    """Copy some files out of a repository's archive. Any that is absent or differs is passed over.

    Args:
        archive: Has everything in one top folder.
        wanted: For each path below that folder, where the file goes and its SHA-256.
    """
    with suppress(*DAMAGE):
        for name, size, open_member in _members(archive):
            if (entry := wanted.get(name.partition("/")[2])) and size <= MAX_PICKED_BYTES:
                destination, sha256 = entry
                with open_member() as source:
                    content = source.read()
                if hashlib.sha256(content).hexdigest() == sha256.lower():
                    with atomic_file(destination, durable=False) as scratch:
                        scratch.write_bytes(content)
