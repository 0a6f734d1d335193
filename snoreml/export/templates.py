"""Fill the folders of project files that bundles carry."""

import re
from collections.abc import Mapping
from pathlib import Path

TEMPLATE_SUFFIX = ".in"


def filled_files(folder: Path, values: Mapping[str, object]) -> dict[str, str]:
    """The text of each file under a folder, by its relative path.

    Args:
        folder: Its files named `*.in` lose that suffix, and each `@NAME@` in them is replaced.
            CMake, Kotlin and YAML all have their own use for `$` and braces.
        values: The replacements, by name.
    """
    files = {}
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        name, text = path.relative_to(folder).as_posix(), path.read_text("utf-8")
        if name.endswith(TEMPLATE_SUFFIX):
            text = re.sub(r"@([A-Z_]+)@", lambda match: str(values[match[1]]), text)
        files[name.removesuffix(TEMPLATE_SUFFIX)] = text
    return files


def write_files(folder: Path, files: Mapping[str, str]) -> None:
    """Write text files into the draft of a bundle.

    Args:
        folder: Where they go. Missing folders are made.
        files: The text of each, by its relative path.
    """
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8", newline="\n")
