"""Copied into each logged model, which MLflow loads through it where snoreml is not installed."""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Any

SOURCES_FILE = "snoreml_sources.zip"


def _is_installed() -> bool:
    """Another project may have the same name, and an early snoreml has its loader elsewhere."""
    found = importlib.util.find_spec("snoreml")
    folders = (found and found.submodule_search_locations) or ()
    return any(Path(folder, "tracking", "pyfunc.py").is_file() for folder in folders)


def _load_pyfunc(data_path: str) -> Any:
    """MLflow calls this by name."""
    if "snoreml" not in sys.modules and not _is_installed():
        sys.path.insert(0, str(Path(__file__).with_name(SOURCES_FILE)))
    return importlib.import_module("snoreml.tracking.pyfunc")._load_pyfunc(data_path)
