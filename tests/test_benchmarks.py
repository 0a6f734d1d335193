"""The benchmarks are too slow to run here, but they must keep up with the code that they call."""

import importlib
from pathlib import Path

import pytest

from benchmarks.__main__ import NAMES

MANUAL = Path(__file__).parents[1] / "docs/benchmarks.md"


@pytest.mark.parametrize("name", NAMES)
def test_each_benchmark_imports_and_is_in_the_manual(name):
    importlib.import_module(f"benchmarks.{name}")
    assert f"| `{name}` |" in MANUAL.read_text("utf-8")
