"""Get a corpus's files from the repositories that hold them, in as few requests as possible."""

import hashlib
import logging
import os
import re
import shutil
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

from snoreml.common.errors import DataWarning, UserError
from snoreml.data.fetch.archives import pick, unpack
from snoreml.data.fetch.download import (
    DownloadError,
    GoneError,
    ThrottledError,
    download,
    fetch_each,
)
from snoreml.runtime.audio.io import AUDIO_SUFFIXES

RAW_ADDRESS = re.compile(r"https://raw\.githubusercontent\.com/([^/]+/[^/]+)/([^/]+)/(.+)")
# Fewer files than this are quicker one by one, and a larger archive is not worth its requests.
MIN_ARCHIVE_FILES, MAX_ARCHIVE_BYTES = 20, 2 << 30
ARCHIVE_FILE = ".download.zip"

log = logging.getLogger(__name__)

Row = dict[str, str]


def mirrored(url: str) -> str:
    """With SNOREML_MIRROR set, `https://HOST/PATH` becomes `MIRROR/HOST/PATH`.

    Args:
        url: A recipe's address.
    """
    mirror = os.environ.get("SNOREML_MIRROR", "").rstrip("/")
    return url.replace("https:/", mirror, 1) if mirror and url.startswith("https://") else url


def _destination(row: Row, folder: Path) -> Path:
    suffix = PurePosixPath(urlsplit(row["url"]).path).suffix.lower()
    return (folder / row["path"]).with_suffix(suffix if suffix in AUDIO_SUFFIXES else ".wav")


def fetch_from_archives(rows: Iterable[Row], repositories: Collection[str], folder: Path) -> None:
    """Get what can be had from one archive a repository, and leave the rest missing.

    GitHub packs an archive when it is asked for, so only the files in it have lasting hashes.

    Args:
        rows: A recipe's rows for the missing files.
        repositories: Those, as OWNER/NAME, whose archive is worth taking.
        folder: The corpus's.
    """
    wanted: dict[str, dict[str, tuple[Path, str]]] = defaultdict(dict)
    for row in rows:
        if (found := RAW_ADDRESS.fullmatch(row["url"])) and found[1] in repositories:
            url = mirrored(f"https://github.com/{found[1]}/archive/{found[2]}.zip")
            wanted[url][unquote(found[3])] = _destination(row, folder), row["sha256"]
    for url, files in wanted.items():
        if len(files) < MIN_ARCHIVE_FILES:
            continue
        try:
            # Named by its commit, so that a stopped run finds it again.
            path = folder / f".{url.rpartition('/')[2]}"
            archive = download(url, path, max_bytes=MAX_ARCHIVE_BYTES)
        except ThrottledError:
            raise
        except DownloadError as error:
            log.info("Taking files one by one, for want of their archive (%s)", error)
            continue
        pick(archive, files)
        archive.unlink()


def fetch_singly(
    rows: Sequence[Row], folder: Path, max_gone: int, patient: bool = True
) -> dict[str, GoneError]:
    """Get each file from its own address, and return the errors of those that are gone.

    Args:
        rows: A recipe's rows for the missing files.
        folder: The corpus's.
        max_gone: It stops as soon as more than this many are gone.
        patient: Whether to retry after a fault, and to wait for a rate limit to pass.
    """

    def fetch(row: Row) -> Path:
        url, destination = mirrored(row["url"]), _destination(row, folder)
        return download(url, destination, row["sha256"], patient=patient)

    gone: dict[str, GoneError] = {}
    with closing(fetch_each(fetch, rows, folder.name)) as outcomes:
        for row, outcome in zip(rows, outcomes, strict=True):
            if isinstance(outcome, GoneError):
                gone[row["url"]] = outcome
            elif isinstance(outcome, UserError):
                raise outcome
            if len(gone) > max_gone:
                break
    return gone


def _check_archive(archive: Path, url: str, md5: str) -> None:
    """For a corpus whose files have no known hashes. Unpacking checks each file's CRC."""
    with archive.open("rb") as file:
        if hashlib.file_digest(file, "md5").hexdigest() == md5:
            return
    commit, comment = PurePosixPath(url).stem, b""
    # Git writes the commit into the comment.
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(archive) as zipped:
        comment = zipped.comment
    if comment != commit.encode():
        raise DownloadError(
            f"{url}: not the archive of commit {commit}, so it was discarded. A proxy may have "
            "answered. Check the connection, then run the command again."
        )
    warnings.warn(
        f"{url}: packed anew, so its MD5 is not the recorded one. It names the right commit, and "
        "its files are checked by their CRCs alone.",
        DataWarning,
        stacklevel=1,
    )


def fetch_whole_archive(recipe: Mapping[str, str], folder: Path, patterns: Sequence[str]) -> None:
    """Get a corpus that is one repository, and that lists its own files.

    Args:
        recipe: Has the `archive`'s address and its `md5`.
        folder: The corpus's.
        patterns: The files to keep, in the order in which they are put in place.
    """
    url, unpacked = mirrored(recipe["archive"]), folder / ".unpacked"
    archive = download(url, folder / ARCHIVE_FILE)
    try:
        _check_archive(archive, url, recipe["md5"])
        unpack(archive, unpacked)
    except UserError:
        archive.unlink()
        raise
    for pattern in patterns:
        for file in unpacked.glob(f"*/{pattern}"):
            target = folder.joinpath(*file.relative_to(unpacked).parts[1:])
            if not target.exists():
                target.parent.mkdir(exist_ok=True)
                file.replace(target)
    shutil.rmtree(unpacked)
    archive.unlink()
