"""Find the label file and the motion file that go with each recording."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from snoreml.common import headings
from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.table_layout import Row
from snoreml.common.tables import Table, read_table
from snoreml.common.time_columns import TimeColumn
from snoreml.data.labels.formats import may_hold_labels
from snoreml.data.labels.sleep_study import scores_snoring
from snoreml.data.manifest import SPLITS
from snoreml.runtime.audio.io import find_audio, is_hidden
from snoreml.runtime.motion.edf import edf_contents

log = logging.getLogger(__name__)

SHEET_NAME = "recordings.csv"
_AUDIO_COLUMN = ("audio", "file", "filename", "recording", "path")
_SHEET_COLUMNS = {
    "audio": (*_AUDIO_COLUMN, *headings.FILE),
    "labels": ("labels", "label_file", "labels_file"),
    "motion": ("motion", "motion_file"),
    "person": ("person", "subject", "group", *headings.PERSON),
    "split": ("split",),
    "start": ("start", "start_time"),
    "date": headings.DATE,
    "timezone": ("timezone",),
    "offset_s": ("offset_s",),
    "rate_hz": ("rate_hz", "rate"),
}
# An export is read rather than the document or workbook that it was made from.
_EXPORTS = (".txt", ".tsv", ".csv", ".textgrid", ".lab")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_DOCUMENTS = (".eaf", ".svl", ".json", ".xml", ".rml", *_WORKBOOKS)
_STUDIES = (".edf", ".bdf")
_MOTION = re.compile(
    r"motion|(?<![a-z])(acc|imu)|radar|sensor|acti(graph|watch|ware|cal)|geneactiv|bewegung"
    r"|beweging|mouvement|movim(i?ento)|\.awd$"
)
_NOTES = re.compile(r"notes?\b|readme")
# The last is how Label Studio names an export.
_SHARED_LABELS = re.compile(r"(labels|events|annotations)\.|project-\d+-at-")
# Folders that hold everybody's recordings, and folders of nights, whoever slept in them.
_CONTAINER = re.compile(r"(?i)(audio|wav|sound|recording|clip|file|night|raw|data(set)?|media)s?")
_NIGHT = re.compile(
    r"(?i)(night|nacht|nuit|noche|notte|day|session)[-_ ]?\d+|20\d\d\D?\d\d\D?\d\d.*"
)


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
    # Files that are named after it, and are neither its labels nor any sensor's.
    unread: tuple[Path, ...] = ()

    @property
    def names_a_person(self) -> bool:
        return bool(self.person) and not _NIGHT.fullmatch(self.person)

    @property
    def lone_folder(self) -> str:
        """The folder that all the recordings are in, if that may be one person's."""
        folders = (name for name in self.name.split("/")[:-1] if not _CONTAINER.fullmatch(name))
        return "" if self.person else next(folders, "")


def _in_file_name(name: str) -> list[str]:
    """The stems that a companion's name may begin with, longest first."""
    return [name[: found.start()] for found in re.finditer(r"[-._ ]", name)][::-1]


def _roles(path: Path, where: str) -> list[str]:
    """What a file may be to its recording. `where` is what its path says besides the name."""
    suffix = path.suffix.casefold()
    if suffix in _STUDIES:
        has_signals, has_annotations = edf_contents(path)
        is_sensor = _MOTION.search(where)
        return ["motion"] * has_signals + ["study"] * (has_annotations and not is_sensor)
    if _MOTION.search(where):
        if suffix in _EXPORTS:
            return ["motion"]
        return ["motion document" if suffix in (*_WORKBOOKS, ".awd") else "unknown"]
    if suffix in _EXPORTS:
        return ["labels"]
    return ["document" if suffix in _DOCUMENTS and may_hold_labels(path) else "unknown"]


def _companions(root: Path, audio_files: Sequence[Path]) -> dict[tuple[Path, str], list[Path]]:
    """(audio file, role) -> files named after it, beside it or else anywhere."""
    beside, anywhere = defaultdict(list), defaultdict(list)
    for audio in audio_files:
        beside[audio.parent, audio.stem.casefold()].append(audio)
        anywhere[audio.stem.casefold()].append(audio)
    # A folder that is a link is not searched by rglob, but its recordings were found.
    nearby = {path for folder in {a.parent for a in audio_files} for path in folder.iterdir()}
    sounds = {audio for audio in audio_files if audio.suffix.casefold() not in _STUDIES}
    found = defaultdict(list)
    for path in sorted(nearby.union(root.rglob("*") if root.is_dir() else ()) - sounds):
        name = path.name.casefold()
        stem = next((stem for stem in _in_file_name(name) if stem in anywhere), None)
        if not stem or is_hidden(path) or not path.is_file():
            continue
        rest = name.removeprefix(stem)
        owners = beside.get((path.parent, stem))
        where = rest if owners else f"{path.parent.name.casefold()}{rest}"
        # night-2.txt is about another night than night.wav.
        is_its = len(owners or anywhere[stem]) == 1 and not re.match(r"[-_ ]\d+\.", rest)
        if is_its and not _NOTES.search(rest):
            for role in _roles(path, where):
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


def _start_text(table: Table, row: Row, columns: dict[str, int | None]) -> str | None:
    if columns["start"] is None or not row.text(columns["start"]):
        return None
    dates = () if columns["date"] is None else (columns["date"],)
    return TimeColumn(table, columns["start"], dates).clock_text(row)


def _from_sheet(sheet: Path, encoding: str | None) -> list[Recording]:
    table = read_table(sheet, (*_AUDIO_COLUMN, "labels", "motion", "person"), encoding)
    columns = {role: table.column(*names) for role, names in _SHEET_COLUMNS.items()}
    columns["audio"] = table.require(*_SHEET_COLUMNS["audio"])
    titles = {role: table.title(column) for role, column in columns.items() if column is not None}
    log.info("%s: %s", sheet, table.uses(titles, columns.values()))
    recordings: dict[Path, Recording] = {}
    for row in table:
        table.check_width(row)
        audio = _listed_file(table, row, columns["audio"])
        if audio is None or audio in recordings:
            raise table.error(row, "each row has to name a recording, and no recording twice.")
        split = row.text(columns["split"]).casefold()
        if split and split not in SPLITS:
            raise table.error(row, str(unknown_choice("split", split, SPLITS)))
        settings = {
            "start": _start_text(table, row, columns),
            "timezone": row.text(columns["timezone"]) or None,
            "offset_s": table.seconds(row, columns["offset_s"]),
            "rate_hz": table.number(row, columns["rate_hz"]),
        }
        recordings[audio] = Recording(
            audio,
            row.text(columns["audio"]).replace("\\", "/"),
            row.text(columns["person"]),
            _listed_file(table, row, columns["labels"]),
            _listed_file(table, row, columns["motion"]),
            split,
            {key: value for key, value in settings.items() if value is not None},
        )
    if not recordings:
        raise UserError(f"{sheet}: it lists no recordings. Add a row for each, or delete it.")
    return list(recordings.values())


def _without_studies_of_others(files: Sequence[Path]) -> list[Path]:
    """night.edf beside night.wav is its motion or its labels, even if it has a microphone too."""
    stems = {(f.parent, f.stem.casefold()) for f in files if f.suffix.casefold() not in _STUDIES}
    return [
        file
        for file in files
        if file.suffix.casefold() not in _STUDIES
        or not any((file.parent, stem) in stems for stem in _in_file_name(file.name.casefold()))
    ]


def _from_folder(root: Path) -> list[Recording]:
    files = _without_studies_of_others(find_audio(root))
    names = [file.relative_to(root if root.is_dir() else root.parent) for file in files]
    depth = 0
    # One folder that holds them all, such as audio/, is not a person.
    while len(tops := {name.parts[depth] for name in names}) == 1:
        if not _CONTAINER.fullmatch(min(tops)) or any(len(n.parts) <= depth + 1 for n in names):
            break
        depth += 1
    people = [n.parts[depth] if len(tops) > 1 and len(n.parts) > depth + 1 else "" for n in names]
    return list(map(Recording, files, (name.as_posix() for name in names), people))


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
    shared = [path for path in shared if path.suffix.casefold() in _EXPORTS] or shared

    def completed(recording: Recording) -> Recording:
        audio, motion = recording.audio, recording.motion or motion_file
        exports, documents, studies, unknown = (
            companions[audio, role] for role in ("labels", "document", "study", "unknown")
        )
        labels = recording.labels or labels_file
        if not labels:
            found = exports or shared or documents or list(filter(scores_snoring, studies))
            labels = _one_of(audio, "labels", found)
        if with_motion and not motion:
            sensors = companions[audio, "motion"] or companions[audio, "motion document"]
            motion = _one_of(audio, "motion", [f for f in sensors if f != audio] or sensors)
        others = (*documents, *unknown, *([] if labels else studies))
        unread = tuple(file for file in others if file not in (labels, motion, audio))
        return replace(recording, labels=labels, motion=motion, unread=unread)

    return [completed(recording) for recording in recordings]
