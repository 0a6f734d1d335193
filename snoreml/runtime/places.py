"""Where state lives, and what the environment says about it."""

import os
from pathlib import Path


def corpora_folder() -> Path:
    """The corpora's folder. It may be read-only."""
    return Path(os.environ.get("SNOREML_DATA") or "datasets").expanduser().absolute()


def state_folder(purpose: str) -> Path:
    """A folder for caches and unfinished work, under the working directory."""
    return Path.cwd() / ".snoreml" / purpose


def pretrained_folder() -> Path:
    return Path(__file__).parent.parent / "pretrained"


def is_offline() -> bool:
    return os.environ.get("SNOREML_OFFLINE", "").lower() not in ("", "0", "false", "no")
