"""Find the label file and the motion file that go with each recording."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.table_layout import Row
from snoreml.common.tables import Table, read_table
from snoreml.data.manifest import SPLITS
from snoreml.runtime.audio.io import find_audio, is_hidden

SHEET_NAME = "recordings.csv"
_AUDIO_COLUMN = ("audio", "file", "filename", "recording", "path")
_SUFFIXES = (".txt", ".tsv", ".csv", ".textgrid", ".lab", ".edf", ".bdf")
_MOTION = re.compile(r"motion|(?<![a-z])(acc|imu)|radar|sensor|actigraph|\.[eb]df$")
_NOTES = re.compile(r"notes?\b|readme")
_SHARED_LABELS = re.compile(r"(labels|events|annotations)\.")


@dataclass(frozen=True)
class Recording:
    audio: Path
    # Its path under the dataset's folder.
    name: str
    person: str
    labels: Path | None = None
    motion: Path | None = None
    split: str = ""
    # What the sheet says of it: start, timezone, offset_s and rate_hz.
    settings: dict[str, Any] = field(default_factory=dict)


def _in_file_name(name: str) -> list[str]:
    """The stems that a companion's name may begin with, longest first."""
    return [name[: found.start()] for found in re.finditer(r"[-._ ]", name)][::-1]


def _companions(root: Path, audio_files: Sequence[Path]) -> dict[tuple[Path, str], list[Path]]:
    """(audio file, 'labels' or 'motion') -> files named after it, beside it or else anywhere."""
    beside, anywhere = defaultdict(list), defaultdict(list)
    for audio in audio_files:
        beside[audio.parent, audio.stem.casefold()].append(audio)
        anywhere[audio.stem.casefold()].append(audio)
    # A folder that is a link is not searched by rglob, but its recordings were found.
    nearby = {path for folder in {a.parent for a in audio_files} for path in folder.iterdir()}
    found = defaultdict(list)
    for path in sorted(nearby.union(root.rglob("*") if root.is_dir() else ())):
        name = path.name.casefold()
        if is_hidden(path) or not name.endswith(_SUFFIXES):
            continue
        if stem := next((stem for stem in _in_file_name(name) if stem in anywhere), None):
            rest = name.removeprefix(stem)
            owners = beside.get((path.parent, stem))
            where = rest if owners else f"{path.parent.name.casefold()}{rest}"
            # night-2.txt is about another night than night.wav.
            if len(owners or anywhere[stem]) == 1 and not re.match(r"[-_ ]\d+\.", rest):
                role = "motion" if _MOTION.search(where) else "labels"
                if not _NOTES.search(rest):
                    found[(owners or anywhere[stem])[0], role].append(path)
    return found


def _one_of(audio: Path, role: str, files: Sequence[Path]) -> Path | None:
    if len(files) > 1:
        raise UserError(
            f"{audio}: its {role} may be {' or '.join(file.name for file in files)}. Keep one "
            f"beside it, or name it in data.{role}_file or in the '{role}' column of {SHEET_NAME}."
        )
    return files[0] if files else None


def _listed_file(table: Table, row: Row, column: int | None) -> Path | None:
    if not (text := row.text(column)):
        return None
    path = table.path.parent / Path(text.replace("\\", "/")).expanduser()
    if not path.is_file():
        raise table.error(row, f"there is no file {path}. Give its path from the sheet's folder.")
    return path


def _from_sheet(sheet: Path, encoding: str | None) -> list[Recording]:
    table = read_table(sheet, (*_AUDIO_COLUMN, "labels", "motion", "person"), encoding)
    audio_column, column = table.require(*_AUDIO_COLUMN), table.column
    recordings: dict[Path, Recording] = {}
    for row in table:
        table.check_width(row)
        audio = _listed_file(table, row, audio_column)
        if audio is None or audio in recordings:
            raise table.error(row, "each row has to name a recording, and no recording twice.")
        split = row.text(column("split")).casefold()
        if split and split not in SPLITS:
            raise table.error(row, str(unknown_choice("split", split, SPLITS)))
        settings = {
            "start": row.text(column("start", "start_time")) or None,
            "timezone": row.text(column("timezone")) or None,
            "offset_s": table.seconds(row, column("offset_s")),
            "rate_hz": table.number(row, column("rate_hz", "rate")),
        }
        recordings[audio] = Recording(
            audio,
            row.text(audio_column).replace("\\", "/"),
            row.text(column("person", "subject", "group")),
            _listed_file(table, row, column("labels", "label_file", "labels_file")),
            _listed_file(table, row, column("motion", "motion_file")),
            split,
            {key: value for key, value in settings.items() if value is not None},
        )
    if not recordings:
        raise UserError(f"{sheet}: it lists no recordings. Add a row for each, or delete it.")
    return list(recordings.values())


def _from_folder(root: Path) -> list[Recording]:
    files = find_audio(root)
    names = [file.relative_to(root if root.is_dir() else root.parent) for file in files]
    # One folder that holds them all, such as audio/, is not a person.
    has_people = len({name.parts[0] for name in names}) > 1
    return [
        Recording(file, name.as_posix(), name.parts[0] if has_people and name.parent.name else "")
        for file, name in zip(files, names, strict=True)
    ]


def find_recordings(
    root: Path,
    labels_file: Path | None,
    motion_file: Path | None,
    *,
    with_motion: bool,
    encoding: str | None,
) -> list[Recording]:
    """`root` is a recording or a folder of them."""
    sheet = root / SHEET_NAME
    recordings = _from_sheet(sheet, encoding) if sheet.is_file() else _from_folder(root)
    companions = _companions(root, [recording.audio for recording in recordings])
    beside = sorted(root.iterdir()) if root.is_dir() else []
    shared = [path for path in beside if _SHARED_LABELS.match(path.name.casefold())]

    def completed(recording: Recording) -> Recording:
        audio, motion = recording.audio, recording.motion or motion_file
        labels = recording.labels or labels_file
        labels = labels or _one_of(audio, "labels", companions[audio, "labels"] or shared)
        if with_motion and not motion:
            motion = _one_of(audio, "motion", companions[audio, "motion"])
        return replace(recording, labels=labels, motion=motion)

    return [completed(recording) for recording in recordings]
