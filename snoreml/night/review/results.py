"""What `detect` wrote, read back without its model."""

import csv
import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snoreml.common.errors import UserError
from snoreml.common.files import read_versioned_json
from snoreml.common.wording import spreadsheet_text
from snoreml.night import corrections
from snoreml.night.detection import EVENTS_FILE, SCORES_FILE
from snoreml.night.results import CORRECTED_SCORES_FILE, SUMMARY_FILE
from snoreml.night.summary import FORMAT_VERSION
from snoreml.runtime.audio.io import duration_s
from snoreml.runtime.description import Description, Floats
from snoreml.runtime.events import Event

AGAIN = "Run `snoreml detect` again."


@dataclass(frozen=True)
class ScoredFile:
    name: str
    path: Path
    # The label of the EDF channel that was read.
    channel: str | None
    duration_s: float
    start: datetime | None
    # The middle of each window, and its score as the threshold met it.
    middles_s: NDArray[np.float64]
    scores: Floats
    events: list[Event]


@dataclass(frozen=True)
class StoredResults:
    folder: Path
    # What `run=` takes to get the model that made them.
    run: str
    # The model's window, hop, threshold and event rule. It has no context stage.
    description: Description
    files: list[ScoredFile]


def _read_table(path: Path) -> tuple[list[str], NDArray[np.float64]]:
    """Each row's file, and [rows, 3]: its start, end and score."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(filter(None, csv.reader(file)))[1:]
        numbers = np.array([float(cell) for row in rows for cell in row[1:4]]).reshape(len(rows), 3)
        np.asarray_chkfinite(numbers)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. {AGAIN}") from error
    except (ValueError, csv.Error) as error:
        raise UserError(f"{path}: damaged, or saved by another program. {AGAIN}") from error
    return [row[0] for row in rows], numbers


def _by_file(names: list[str], numbers: NDArray[np.float64]) -> Mapping[str, NDArray[np.float64]]:
    rows = defaultdict(list)
    for row, name in enumerate(names):
        rows[name].append(row)
    return defaultdict(lambda: numbers[:0], {name: numbers[own] for name, own in rows.items()})


def _windows(folder: Path) -> Mapping[str, NDArray[np.float64]]:
    names, numbers = _read_table(folder / SCORES_FILE)
    if (path := folder / CORRECTED_SCORES_FILE).exists():
        try:
            numbers[:, 2] = np.load(path, allow_pickle=False).reshape(len(names))
        except (EOFError, ValueError) as error:
            raise UserError(f"{path}: damaged, or not of this {SCORES_FILE}. {AGAIN}") from error
    return _by_file(names, numbers)


def _lasts(path: Path, length_s: float) -> bool:
    with suppress(UserError):
        return math.isclose(duration_s(path) or 0, length_s, abs_tol=1)
    return False


def _located(entry: Mapping[str, Any], folder: Path, audio: Path | None, is_alone: bool) -> Path:
    """Results from before they named their recordings are looked for in the likely places."""
    name = entry["file"]
    if audio:
        return (audio if is_alone and not audio.is_dir() else audio / name).absolute()
    places = [Path(entry["path"])] if entry.get("path") else []
    with suppress(UserError):
        tracks = corrections.read_sources(folder / corrections.FOLDER_NAME)["tracks"].values()
        places += [Path(path) for path in tracks if Path(path).as_posix().endswith(f"/{name}")]
    guesses = [folder.absolute().parent / name, Path.cwd() / name]
    # Another night may well have the same name.
    alike = (path for path in guesses if _lasts(path, entry["duration_s"]))
    return next(chain(filter(Path.is_file, places), alike), [*places, folder / name][0])


def _start(entry: Mapping[str, Any]) -> datetime | None:
    with suppress(TypeError, ValueError):
        return datetime.fromisoformat(entry.get("start", ""))
    return None


def _files(folder: Path, entries: list[dict[str, Any]], audio: Path | None) -> list[ScoredFile]:
    windows, events = _windows(folder), _by_file(*_read_table(folder / EVENTS_FILE))
    files = []
    for entry in entries:
        cell = spreadsheet_text(entry["file"]).encode(errors="backslashreplace").decode()
        own = windows[cell]
        files.append(
            ScoredFile(
                entry["file"],
                _located(entry, folder, audio, len(entries) == 1),
                entry.get("channel"),
                float(entry["duration_s"]),
                _start(entry),
                own[:, :2].mean(axis=1),
                own[:, 2].astype(np.float32),
                [Event(*row) for row in events[cell].tolist()],
            )
        )
    return files


def read_results(folder: Path, audio: Path | None = None) -> StoredResults:
    """The results, with every recording where it is now. At least one of those exists.

    Args:
        folder: What `detect` took as output=.
        audio: The recording or the folder of recordings, if it has moved.
    """
    path = folder / SUMMARY_FILE
    if not path.is_file():
        raise UserError(
            f"{folder}: no {SUMMARY_FILE} in it. Give the folder that "
            "`snoreml detect input=RECORDING output=FOLDER` wrote."
        )
    summary = read_versioned_json(path, FORMAT_VERSION)
    rule = {item.name: summary[item.name] for item in fields(Description) if item.name in summary}
    try:
        files = _files(folder, summary["files"], audio)
        run = summary.get("run_reference") or summary["run"]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise UserError(f"{path}: damaged ({error}). {AGAIN}") from error
    if not files:
        raise UserError(f"{path}: none of its recordings could be read. {AGAIN}")
    if not any(file.path.is_file() for file in files):
        raise UserError(
            f"{files[0].path}: the recording is not there. "
            "Add audio=PATH, with the recording or the folder that `detect` read."
        )
    return StoredResults(folder, run, Description.from_json(rule, path), files)
