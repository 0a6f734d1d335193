"""Atomic writes, hashes and versioned JSON."""

import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from snoreml.common.errors import UserError


def _sibling(path: Path, role: str) -> Path:
    return path.with_name(f".{path.stem[:64]}.{uuid.uuid4().hex[:8]}.{role}{path.suffix}")


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def atomic_file(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes.

    `durable=False` skips the flush to disk, for files that are checked and rebuilt when read.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = _sibling(path, "partial")
    try:
        yield scratch
        if durable:
            _flush(scratch)
        scratch.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Yield an empty folder that replaces `path`, and all in it, only if the block finishes."""
    path = path.resolve()
    scratch, earlier = _sibling(path, "partial"), _sibling(path, "earlier")
    scratch.mkdir(parents=True)
    try:
        yield scratch
        for file in scratch.rglob("*"):
            if file.is_file():
                _flush(file)
        if path.exists():
            path.rename(earlier)
        scratch.rename(path)
    finally:
        if earlier.exists() and not path.exists():
            earlier.rename(path)
        shutil.rmtree(scratch, ignore_errors=True)
        shutil.rmtree(earlier, ignore_errors=True)


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def read_versioned_json(path: Path, newest_version: int) -> dict[str, Any]:
    """Read a JSON object whose `format_version` this release understands."""
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path}: damaged JSON ({error}). Restore it or make it again.") from error
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise UserError(f"{path}: no format_version, so snoreml did not write it. Check the path.")
    if version > newest_version:
        raise UserError(
            f"{path}: format_version {version} is newer than this snoreml reads "
            f"({newest_version}). Upgrade snoreml."
        )
    return dict(content)


def file_within(folder: Path, name: str) -> Path:
    """A file that a bundle names, unless the name or a link leads out of the bundle.

    Args:
        folder: The bundle.
        name: A relative path with forward slashes.
    """
    path = folder / name
    is_plain = not re.search(r"[\\:\0]|^/|(^|/)\.\.(/|$)", name)
    if not (is_plain and Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))):
        raise UserError(
            f"{folder}: {name[:200]!r} leads out of this folder, so it was refused. "
            "Copy the bundle with its files in place of any links, or export it again."
        )
    return path


def sha256_of(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
