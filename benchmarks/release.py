"""The first release's code, out of git's history."""

import shutil
import subprocess
import tarfile
from pathlib import Path

RELEASE = "b7057fc"
REPOSITORY = Path(__file__).parents[1]


def unpacked_release(folder: Path) -> Path | None:
    """Its checkout, or None where there is no history.

    Args:
        folder: The checkout is made inside it.
    """
    archive = folder / "release.tar"
    command = ["git", "-C", REPOSITORY, "archive", "-o", archive, RELEASE]
    if not shutil.which("git") or subprocess.run(command, capture_output=True).returncode:
        return None
    with tarfile.open(archive) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder / "release")
    return folder / "release"
