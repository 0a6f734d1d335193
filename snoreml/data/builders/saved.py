"""A dataset whose manifest is already written."""

from pathlib import Path

from snoreml.data.manifest import Manifest


def build_saved(path: str | Path) -> Manifest:
    """The manifest in a file.

    Args:
        path: What `Manifest.save` wrote.
    """
    return Manifest.load(Path(str(path)).expanduser())
