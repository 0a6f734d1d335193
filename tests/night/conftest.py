import json
from pathlib import Path

import pytest

from tests.listener.bedside import write_bundle


@pytest.fixture(scope="session")
def loudness_bundle(tmp_path_factory):
    return write_bundle(tmp_path_factory.mktemp("bundle"))


@pytest.fixture
def detect(snoreml, loudness_bundle):
    """Returns the summary, with what was printed under `printed`."""

    def run(given, *more, run=loudness_bundle, status=0):
        settings = f"input={given}", "output=out", f"run={run}"
        printed = snoreml("detect", *settings, *more, status=status)
        summary = Path("out/summary.json")
        return {**(json.loads(summary.read_text()) if summary.exists() else {}), "printed": printed}

    return run
