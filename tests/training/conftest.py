import pytest

from snoreml.tracking.store import list_runs


@pytest.fixture(scope="session")
def _shared_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("runs with a space")


@pytest.fixture
def workspace(_own_working_directory, _shared_folder, monkeypatch):
    """One working directory for many tests, since making MLflow's database takes seconds."""
    monkeypatch.chdir(_shared_folder)
    return _shared_folder


@pytest.fixture
def runs_named():
    return lambda name: [run for run in list_runs() if run.info.run_name == name]
