"""Find the public corpora on disk, and download what is missing from the package's recipes."""

import csv
import os
import shutil
import sys
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

import yaml

from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.paths import corpora_folder, is_offline, recipes_folder
from snoreml.data.fetch.archives import unpack
from snoreml.data.fetch.download import download, fetch_each
from snoreml.runtime.audio.io import AUDIO_SUFFIXES

RECIPES = recipes_folder()
INDEX_COLUMNS = ("path", "label", "kind", "group", "split", "licence", "url", "sha256")
ESC50_INDEX = "meta/esc50.csv"
ESC50_COLUMNS = ("filename", "fold", "category", "src_file")
ESC50_SPLITS = {"4": "val", "5": "test"}

Row = dict[str, str]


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
    def next_url(self) -> str:
        return recipes()[self.name].get("archive") or self.missing[0]["url"]


@cache
def recipes() -> dict[str, dict[str, str]]:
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


def _fetch_archive(recipe: dict[str, str], folder: Path) -> None:
    archive = download(recipe["archive"], folder / ".download.zip", md5=recipe["md5"])
    unpacked = folder / ".unpacked"
    unpack(archive, unpacked)
    for pattern in ("audio/*", "LICENSE", ESC50_INDEX):
        for file in unpacked.glob(f"*/{pattern}"):
            target = folder.joinpath(*file.relative_to(unpacked).parts[1:])
            if not target.exists():
                target.parent.mkdir(exist_ok=True)
                file.replace(target)
    shutil.rmtree(unpacked)
    archive.unlink()


def _fetch_files(corpus: Corpus, folder: Path) -> None:
    def fetch(row: Row) -> Path:
        suffix = PurePosixPath(urlsplit(row["url"]).path).suffix.lower()
        path = (folder / row["path"]).with_suffix(suffix if suffix in AUDIO_SUFFIXES else ".wav")
        return download(row["url"], path, row["sha256"])

    with closing(fetch_each(fetch, corpus.missing, corpus.name)) as outcomes:
        for outcome in outcomes:
            if isinstance(outcome, UserError):
                raise outcome


def _fetch(corpus: Corpus) -> Corpus:
    recipe, folder = recipes()[corpus.name], _writable_folder(corpus.name)
    print(f"Downloading {corpus.name} to {folder}. Terms: {recipe['terms']}", file=sys.stderr)
    if "archive" in recipe:
        _fetch_archive(recipe, folder)
    else:
        _fetch_files(corpus, folder)
    if not (fetched := survey(corpus.name)).is_complete:
        raise UserError(f"{folder}: lacks {describe_missing([fetched])}. Move it away, and retry.")
    return fetched


def describe_missing(corpora: Iterable[Corpus]) -> str:
    return ", ".join(
        f"{c.name} ({len(c.missing)} of its files, such as {c.missing[0]['path']})"
        if c.present
        else c.name
        for c in corpora
        if not c.is_complete
    )


def complete_corpora(names: Iterable[str]) -> list[Corpus]:
    """The corpora with all their files, downloaded where they are not on disk."""
    corpora = [survey(name) for name in names]
    if is_offline() and (missing := describe_missing(corpora)):
        raise UserError(
            f"{corpora_folder()}: lacks {missing}, and SNOREML_OFFLINE forbids downloading. "
            "Unset it, point SNOREML_DATA at the corpora, or use data=demo (generated sound)."
        )
    return [corpus if corpus.is_complete else _fetch(corpus) for corpus in corpora]
