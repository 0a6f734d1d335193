"""Train snore detectors and export them to devices. docs/python.md describes these names."""

import importlib
from typing import TYPE_CHECKING, Any

from snoreml import compatibility

__version__ = "0.1.0"

compatibility.install()

__all__ = [
    "Clip",
    "DataWarning",
    "Description",
    "Event",
    "EventStream",
    "Manifest",
    "Run",
    "ScoreStream",
    "Scorer",
    "UserError",
    "find_events",
    "find_snores",
    "load",
    "open_run",
    "read_audio",
    "stream_audio",
    "train",
]

if TYPE_CHECKING:
    from snoreml.api import (
        Clip,
        DataWarning,
        Description,
        Event,
        EventStream,
        Manifest,
        Run,
        Scorer,
        ScoreStream,
        UserError,
        find_events,
        find_snores,
        load,
        open_run,
        read_audio,
        stream_audio,
        train,
    )
else:

    def __getattr__(name: str) -> Any:
        """On first use, so that the command line starts without NumPy."""
        if name not in __all__:
            raise AttributeError(f"module 'snoreml' has no attribute {name!r}")
        return getattr(importlib.import_module("snoreml.api"), name)

    def __dir__() -> list[str]:
        return sorted([*__all__, "__version__"])
