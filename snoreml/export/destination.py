"""Only a bundle is ever replaced, and only the files in it that export wrote."""

import os
import shutil
from pathlib import Path

from snoreml.common.errors import UserError
from snoreml.common.files import read_versioned_json, sha256_of
from snoreml.runtime.bundle import CHECKED_SUFFIXES, FORMAT_VERSION, MANIFEST_FILE

FIX = "Give output= a new or empty folder."


def _exported_files(folder: Path) -> dict[str, str]:
    if not folder.exists():
        return {}
    if not folder.is_dir():
        raise UserError(f"{folder}: a file, not a folder. {FIX}")
    if not any(folder.iterdir()):
        return {}
    refusal = f"{folder}: not empty and not a bundle, so it was left as it is"
    if not (folder / MANIFEST_FILE).is_file():
        raise UserError(f"{refusal}. {FIX}")
    try:
        manifest = read_versioned_json(folder / MANIFEST_FILE, FORMAT_VERSION)
    except UserError as error:
        raise UserError(f"{refusal} ({error}) {FIX}") from error
    if "window_samples" not in manifest or not isinstance(manifest.get("files"), dict):
        raise UserError(f"{refusal}. {FIX}")
    return dict(manifest["files"])


def check_destination(folder: Path) -> None:
    """Raise UserError unless a bundle may be written to `folder`."""
    _exported_files(folder)
    if Path.cwd().is_relative_to(folder.resolve()):
        raise UserError(f"{folder}: the working directory cannot be swapped for a bundle. {FIX}")


def keep_users_files(earlier: Path, bundle: Path) -> None:
    """Carry over what the user added or edited, such as a listener's nights and environment.

    Where the new bundle has a file of that name, the user's gets the suffix `.earlier`.
    """
    exported = _exported_files(earlier)
    for file in sorted(earlier.rglob("*")):
        name = file.relative_to(earlier).as_posix()
        if name == MANIFEST_FILE or "__pycache__" in file.parts:
            continue
        if file.is_dir() and not file.is_symlink():
            if not any(file.iterdir()):
                (bundle / name).mkdir(parents=True, exist_ok=True)
            continue
        is_exported = name in exported and file.is_file()
        if is_exported and (name.endswith(CHECKED_SUFFIXES) or sha256_of(file) == exported[name]):
            continue
        kept = bundle / name
        while os.path.lexists(kept):
            kept = kept.with_name(f"{kept.name}.earlier")
        kept.parent.mkdir(parents=True, exist_ok=True)
        try:
            # A link keeps a log that is still being written.
            os.link(file, kept, follow_symlinks=False)
        except (OSError, NotImplementedError):
            shutil.copy2(file, kept, follow_symlinks=False)
