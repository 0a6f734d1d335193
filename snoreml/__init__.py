"""Train snore detectors and export them to devices. docs/python.md describes these names."""

import importlib
from typing import TYPE_CHECKING, Any

from snoreml import compatibility

__version__ = "0.1.0"

compatibility.install()

__all__ = [
    "DataWarning",
    "Description",
    "Event",
    "EventStream",
    "ScoreStream",
    "Scorer",
    "UserError",
    "find_events",
    "find_snores",
    "load",
    "read_audio",
    "stream_audio",
]

if TYPE_CHECKING:
    from snoreml.api import (
        DataWarning,
        Description,
        Event,
        EventStream,
        Scorer,
        ScoreStream,
        UserError,
        find_events,
        find_snores,
        load,
        read_audio,
        stream_audio,
    )
else:

    def __getattr__(name: str) -> Any:
        """On first use, so that the command line starts without NumPy."""
        if name not in __all__:
            raise AttributeError(f"module 'snoreml' has no attribute {name!r}")
        return getattr(importlib.import_module("snoreml.api"), name)
