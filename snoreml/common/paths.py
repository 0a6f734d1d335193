"""Where state lives, and what the environment says about it."""

import os
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
PRETRAINED = ("pretrained", "pretrained-large", "pretrained-1")


def corpora_folder() -> Path:
    """The corpora's folder. It may be read-only."""
    return Path(os.environ.get("SNOREML_DATA") or "datasets").expanduser().absolute()


def state_folder(purpose: str) -> Path:
    """A folder for caches and unfinished work, under the working directory."""
    return Path.cwd() / ".snoreml" / purpose


def pretrained_folder(name: str = "pretrained") -> Path:
    """A shipped model's bundle.

    Args:
        name: One of PRETRAINED.
    """
    return PACKAGE / name


def _shipped(in_wheel: str, in_checkout: str) -> Path:
    """A folder that lies at the top of a checkout, and inside the package once installed."""
    is_checkout = (PACKAGE.parent / "datasets" / "recipes").is_dir()
    return PACKAGE.parent / in_checkout if is_checkout else PACKAGE / in_wheel


def config_folder() -> Path:
    """The Hydra groups, which Python knows as `snoreml.conf`."""
    return _shipped("conf", "conf")


def recipes_folder() -> Path:
    """The lists of the public corpora's files."""
    return _shipped("data/recipes", "datasets/recipes")


def is_offline() -> bool:
    return os.environ.get("SNOREML_OFFLINE", "").lower() not in ("", "0", "false", "no")
