"""The folder where a training keeps what it needs to resume."""

import itertools
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from snoreml.common.errors import UserError
from snoreml.common.files import read_versioned_json, write_json
from snoreml.common.paths import state_folder

FORMAT_VERSION = 1
RUN_FILE = "run.json"
# Which fit presets the models took by default. The first release noted none.
PRESETS = 2


def work_folder(recipe_key: str, slot: int = 0) -> Path:
    return state_folder("training") / f"{recipe_key}-{slot}"


@contextmanager
def claimed_work_folder(recipe_key: str, resume: bool) -> Iterator[Path]:
    """A folder that no living training holds. It is removed only if the block finishes."""
    for slot in itertools.count():
        folder = work_folder(recipe_key, slot)
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_suffix(".lock"))
        with suppress(Timeout):
            lock.acquire(timeout=0)
            break
    try:
        if not resume:
            shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(exist_ok=True)
        yield folder
        shutil.rmtree(folder, ignore_errors=True)
    finally:
        lock.release()


def note_run(folder: Path, run_id: str, name: str) -> None:
    if unfinished_run(folder) != (run_id, name):
        noted = {"format_version": FORMAT_VERSION, "id": run_id, "name": name, "presets": PRESETS}
        write_json(folder / RUN_FILE, noted)


def unfinished_run(folder: Path) -> tuple[str, str] | None:
    """The id and name of the run that left a checkpoint here."""
    if any(file.name != RUN_FILE for file in folder.glob("[!.]*")):
        with suppress(UserError, KeyError):
            noted = read_versioned_json(folder / RUN_FILE, FORMAT_VERSION)
            return noted["id"], noted["name"]
    return None


def left_by_first_release(recipe_key: str) -> bool:
    """Whether the first release left a training half-finished under this key.

    Args:
        recipe_key: As `claimed_work_folder` takes it.
    """
    folder = work_folder(recipe_key)
    return bool(unfinished_run(folder)) and "presets" not in read_versioned_json(
        folder / RUN_FILE, FORMAT_VERSION
    )
