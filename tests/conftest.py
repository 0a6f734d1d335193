import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from snoreml.cli import QUIET_ENVIRONMENT, main

os.environ.update(QUIET_ENVIRONMENT, SNOREML_OFFLINE="1")
os.environ.pop("MLFLOW_TRACKING_URI", None)
# A background job starts with Ctrl-C ignored, and the processes under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Tests see the corpora only by asking for the `corpora` fixture.
# The folder is passed on under another name, since parallel workers start after this has run.
_folder = Path(os.environ.pop("SNOREML_DATA", "datasets")).absolute()
CORPORA = Path(os.environ.setdefault("TESTS_CORPORA", str(_folder)))

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def corpora(monkeypatch):
    if not (CORPORA / "audioset").is_dir():
        pytest.skip("needs the real corpora: set SNOREML_DATA")
    monkeypatch.setenv("SNOREML_DATA", str(CORPORA))
    return CORPORA


@pytest.fixture
def snoreml(capsys):
    """Run the command line in this process, and return what it printed."""

    def run(*arguments, status=0):
        capsys.readouterr()
        returned = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert returned == status, printed.out + printed.err
        return printed.out + printed.err

    return run
