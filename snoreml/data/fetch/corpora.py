"""Find the public corpora on disk, and download what is missing from the package's recipes."""

import csv
import logging
import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import yaml
from filelock import FileLock

from snoreml.common.errors import DataWarning, UserError, unknown_choice
from snoreml.common.files import write_text
from snoreml.common.paths import corpora_folder, is_offline, recipes_folder, state_folder
from snoreml.data.fetch.download import DownloadError, is_reachable
from snoreml.data.fetch.repositories import (
    Row,
    fetch_from_archives,
    fetch_singly,
    fetch_whole_archive,
    mirrored,
)
from snoreml.data.fingerprint import digest_of
from snoreml.runtime.audio.io import AUDIO_SUFFIXES

RECIPES = recipes_folder()
INDEX_COLUMNS = ("path", "label", "kind", "group", "split", "licence", "url", "sha256")
ESC50_INDEX = "meta/esc50.csv"
ESC50_COLUMNS = ("filename", "fold", "category", "src_file")
ESC50_SPLITS = {"4": "val", "5": "test"}
# The addresses that no longer gave their files, a line each.
GONE_FILE = "gone.txt"
MAX_GONE_SHARE = 0.05

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Corpus:
    name: str
    # Rows of INDEX_COLUMNS, each with its file where that is on disk.
    present: list[tuple[Row, Path]]
    missing: list[Row]

    @property
    def is_complete(self) -> bool:
        return bool(self.present) and not self.missing

    @property
    def max_gone(self) -> int:
        """How many of its files it may do without."""
        count = len(self.present) + len(self.missing)
        return min(count - 1, max(1, int(MAX_GONE_SHARE * count)))

    @property
    def is_usable(self) -> bool:
        """Whether it lacks only a few files, and their hosts are known to have lost them."""
        record = find_file(self.name, GONE_FILE)
        gone = record.read_text("utf-8", "replace").splitlines() if record else []
        is_few = bool(self.present) and len(self.missing) <= self.max_gone
        return is_few and all(row["url"] in gone for row in self.missing)

    @property
    def next_url(self) -> str:
        return mirrored(recipes()[self.name].get("archive") or self.missing[0]["url"])


@cache
def recipes() -> dict[str, dict[str, Any]]:
    return dict(yaml.safe_load((RECIPES / "corpora.yaml").read_text("utf-8")))


def _folders(name: str) -> list[Path]:
    """Where a corpus may lie: downloads go to ./datasets when SNOREML_DATA is read-only."""
    return list(dict.fromkeys([corpora_folder() / name, Path("datasets", name).absolute()]))


def _writable_folder(name: str) -> Path:
    preferred, *_ = folders = _folders(name)
    existing = next(folder for folder in (preferred, *preferred.parents) if folder.exists())
    return preferred if os.access(existing, os.W_OK) else folders[-1]


def find_file(name: str, relative: str) -> Path | None:
    return next((f / relative for f in _folders(name) if (f / relative).is_file()), None)


def read_index(path: Path, columns: Iterable[str], delimiter: str = ",") -> list[Row]:
    """A table that a program wrote, in a fixed shape."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.DictReader(file, delimiter=delimiter, restval="")
        if absent := [column for column in columns if column not in (reader.fieldnames or ())]:
            raise UserError(f"{path}: has no column '{absent[0]}'. Restore or remove the file.")
        return list(reader)


def _esc50_row(row: Row) -> Row:
    return {
        "path": f"audio/{row['filename']}",
        "label": "snore" if row["category"] == "snoring" else "other",
        "kind": row["category"],
        "group": f"freesound-{row['src_file']}",
        "split": ESC50_SPLITS.get(row["fold"], "train"),
        "licence": "CC BY-NC 3.0",
        "url": f"https://freesound.org/s/{row['src_file']}/",
        "sha256": "",
    }


def _rows(name: str) -> list[Row]:
    if name == "esc50":
        index = find_file(name, ESC50_INDEX)
        return [_esc50_row(row) for row in read_index(index, ESC50_COLUMNS)] if index else []
    index = find_file(name, "index.csv") or RECIPES / f"{name}.csv"
    rows = read_index(index, INDEX_COLUMNS)
    for row in rows:
        if row["path"].startswith("/") or ".." in row["path"].split("/"):
            raise UserError(f"{index}: '{row['path']}' lies outside the corpus. Correct the row.")
    if not rows:
        raise UserError(f"{index}: lists no files. Restore or remove it.")
    return rows


def survey(name: str) -> Corpus:
    """What is on disk. A file matches by its stem, since local copies may be re-encoded."""
    if name not in recipes():
        raise unknown_choice("corpus", name, recipes())
    rows = [(row, PurePosixPath(row["path"])) for row in _rows(name)]
    on_disk = {
        (parent, file.stem): file
        for folder in reversed(_folders(name))
        for parent in {path.parent for _, path in rows}
        for file in sorted((folder / parent).glob("*"))
        if file.suffix.lower() in AUDIO_SUFFIXES
    }
    files = [(row, on_disk.get((path.parent, path.stem))) for row, path in rows]
    present = [(row, file) for row, file in files if file]
    return Corpus(name, present, [row for row, file in files if not file])


def _fetch(name: str) -> None:
    recipe, folder = recipes()[name], _writable_folder(name)
    log.info("Downloading %s to %s. Terms: %s", name, folder, recipe["terms"])
    if "archive" in recipe:
        fetch_whole_archive(recipe, folder, ("audio/*", "LICENSE", ESC50_INDEX))
        return
    fetch_from_archives(survey(name).missing, recipe.get("repositories", ()), folder)
    corpus = survey(name)
    gone = fetch_singly(corpus.missing, folder, corpus.max_gone)
    if len(gone) > corpus.max_gone:
        raise DownloadError(
            f"Too many files of {name} are gone, such as {next(iter(gone.values()))} Try again "
            "later, or leave the corpus out: `data=public data.corpora=[...]` names those to use."
        )
    if gone:
        write_text(folder / GONE_FILE, "".join(f"{url}\n" for url in gone))


def _ask_again(corpus: Corpus) -> Corpus:
    """A file that was gone may be back. It is not worth waiting for."""
    if corpus.is_complete or is_offline() or not is_reachable(corpus.next_url):
        return corpus
    with suppress(DownloadError):
        fetch_singly(corpus.missing, _writable_folder(corpus.name), corpus.max_gone, patient=False)
    return survey(corpus.name)


def _downloaded(name: str) -> Corpus:
    folder = _writable_folder(name)
    # The jobs of a sweep all ask at once.
    lock = state_folder("locks") / digest_of(str(folder))
    lock.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(lock):
        if not survey(name).is_usable:
            _fetch(name)
    if not (corpus := survey(name)).is_usable:
        raise UserError(f"{folder}: lacks {describe_missing([corpus])}. Move it away, and retry.")
    return corpus


def describe_missing(corpora: Iterable[Corpus]) -> str:
    return ", ".join(
        f"{c.name} ({len(c.missing)} of its files, such as {c.missing[0]['path']})"
        if c.present
        else c.name
        for c in corpora
        if not c.is_complete
    )


def complete_corpora(names: Iterable[str]) -> list[Corpus]:
    """The corpora, downloaded where they are not on disk. Warns of any files that are gone.

    Args:
        names: Keys of `recipes()`.
    """
    corpora = [survey(name) for name in names]
    if is_offline() and (missing := describe_missing(c for c in corpora if not c.is_usable)):
        raise UserError(
            f"{corpora_folder()}: lacks {missing}, and SNOREML_OFFLINE forbids downloading. "
            "Unset it, point SNOREML_DATA at the corpora, or use data=demo (generated sound)."
        )
    corpora = [_ask_again(c) if c.is_usable else _downloaded(c.name) for c in corpora]
    if gone := describe_missing(corpora):
        warnings.warn(
            f"Some files are gone from their hosts: {gone}. Going on without them, so the data's "
            f"fingerprint and figures differ from the whole set's. Each corpus's {GONE_FILE} "
            "lists them.",
            DataWarning,
            stacklevel=2,
        )
    return corpora
