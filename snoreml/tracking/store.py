"""The MLflow store: SQLite in the working directory, or what MLFLOW_TRACKING_URI names."""

import logging
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file, atomic_folder
from snoreml.common.paths import state_folder
from snoreml.tracking.origin import without_secrets

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

DATABASE_FILE = "mlflow.db"
ARTIFACTS_FOLDER = "mlruns"
MLFLOW_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
    # MLflow's own defaults wait minutes for a dead server.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}

# What to install for a module that an address needs and MLflow does not bring.
DRIVERS = {
    "psycopg2": "psycopg2-binary",
    "psycopg": "'psycopg[binary]'",
    "MySQLdb": "mysqlclient",
    "google": "google-cloud-storage",
    "azure": "azure-storage-blob azure-identity",
    "botocore": "boto3",
}


class StoreError(UserError):
    """The store did not answer, or refused."""


def _named_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI", "")


def store_name() -> str:
    """For messages, so without a password."""
    return without_secrets(_named_uri()) or str(Path.cwd() / DATABASE_FILE)


def store_exists() -> bool:
    return bool(_named_uri()) or Path(DATABASE_FILE).is_file()


def _sqlite_uri(path: Path) -> str:
    return "sqlite:///" + path.absolute().as_posix().replace("%", "%25").replace("?", "%3F")


def store_uri() -> str:
    """What MLflow's own programs take as the address of this store."""
    return _named_uri() or _sqlite_uri(Path.cwd() / DATABASE_FILE)


def _lock(purpose: str, name: str) -> FileLock:
    folder = state_folder(purpose)
    folder.mkdir(parents=True, exist_ok=True)
    return FileLock(folder / f"{name}.lock")


def _create_database(path: Path) -> None:
    """Whole or not at all: MLflow cannot mend a schema that a kill left half made."""
    from mlflow.store.db.utils import _initialize_tables
    from sqlalchemy import URL, create_engine

    with atomic_file(path) as scratch:
        engine = create_engine(URL.create("sqlite", database=str(scratch)))
        _initialize_tables(engine)
        engine.dispose()


def _reach_database(uri: str) -> None:
    """MLflow itself keeps trying a database server for minutes."""
    from sqlalchemy import create_engine

    engine = create_engine(uri)
    engine.connect().close()
    engine.dispose()


@cache
def _connect(named_uri: str, database: Path) -> "MlflowClient":
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.ERROR)
    if named_uri.startswith(("postgresql", "mysql", "mssql")):
        _reach_database(named_uri)
    with _lock("locks", "store"):
        if not named_uri and not database.exists():
            _create_database(database)
        client = MlflowClient(named_uri or _sqlite_uri(database))
        client.search_experiments(max_results=1)
    return client


def _explained(error: Exception) -> tuple[str, str]:
    """The cause and the fix. Only a file that is damaged is ever to be moved aside."""
    text = without_secrets(str(error).strip())
    cause = text.partition("\n")[0][:200]
    elsewhere = f"unset MLFLOW_TRACKING_URI to use {DATABASE_FILE}"
    if isinstance(error, ModuleNotFoundError):
        module = (error.name or "its driver").partition(".")[0]
        install = f"Run `pip install {DRIVERS.get(module, module)}`"
        return f"this store needs {module}, which is not installed", f"{install}, or {elsewhere}."
    if "out-of-date database schema" in text:
        uri = store_name() if _named_uri() else f"sqlite:///{DATABASE_FILE}"
        return "another version of MLflow wrote it", (
            f"Keep a copy, then run `mlflow db upgrade {uri}`. "
            "If that version was newer than yours, upgrade MLflow instead."
        )
    if re.search(r"API request to .* failed with (timeout )?exception|ConnectionPool", cause):
        return "the tracking server does not answer", f"Check the server, or {elsewhere}."
    if re.search(r"unsupported URI|Could not parse|Can't load plugin", text, re.IGNORECASE):
        forms = "http://, https://, sqlite:///, postgresql:// or mysql://"
        return "not an address that MLflow knows", f"Begin it with {forms}, or {elsewhere}."
    if re.search(r"file is not a database|malformed|no such table", text):
        return cause, "Restore the file, or move it aside to start a new one."
    if "database is locked" in text:
        return "another program has locked it", "Close that program, then run the command again."
    if getattr(error, "error_code", "") == "INVALID_PARAMETER_VALUE":
        return f"MLflow refused a value ({cause})", "Change it; the store itself is sound."
    if _named_uri():
        return cause, f"Check the server, or {elsewhere}."
    return cause, "Check that the file and its folder are writable, and that the disk has room."


@contextmanager
def store() -> Iterator["MlflowClient"]:
    """MLflow's client, with its failures turned into one message."""
    for name, value in MLFLOW_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    from mlflow.exceptions import MlflowException
    from requests import RequestException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield _connect(_named_uri(), Path.cwd() / DATABASE_FILE)
    except (MlflowException, RequestException, SQLAlchemyError, ModuleNotFoundError) as error:
        cause, fix = _explained(error)
        raise StoreError(f"{store_name()}: {cause.rstrip('.')}. {fix}") from error


def experiment_id(client: "MlflowClient") -> str:
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME", "snoreml")
    with _lock("locks", "experiment"):
        experiment = client.get_experiment_by_name(name)
        if experiment is None:
            location = None if _named_uri() else (Path.cwd() / ARTIFACTS_FOLDER).as_uri()
            created: str = client.create_experiment(name, location)
            client.set_experiment_tag(created, "mlflow.experimentKind", "custom_model_development")
            return created
    if experiment.lifecycle_stage == "deleted":
        raise UserError(
            f"{store_name()}: the experiment '{name}' was deleted. Run `mlflow experiments restore "
            f"-x {experiment.experiment_id}`, or set MLFLOW_EXPERIMENT_NAME to a new name."
        )
    return str(experiment.experiment_id)


def life_lock(run_id: str) -> FileLock:
    """Held while a run's process lives. The system lets go of it however the process dies."""
    return _lock("running", run_id)


def _is_dead(run_id: str) -> bool:
    # A run without a lock file here belongs to another folder or machine.
    if not (state_folder("running") / f"{run_id}.alive").exists():
        return False
    try:
        with life_lock(run_id).acquire(timeout=0):
            return True
    except Timeout:
        return False


def list_runs() -> list["Run"]:
    """snoreml's runs, newest first. Those whose process has died are marked KILLED on the way."""
    if not store_exists():
        return []
    with store() as client:
        experiments = [experiment.experiment_id for experiment in client.search_experiments()]
        runs = client.search_runs(experiments, "tags.kind != ''", max_results=50_000)
        for index, run in enumerate(runs):
            run_id = run.info.run_id
            unfinished = run.info.status == "RUNNING" and _is_dead(run_id)
            if unfinished and client.get_run(run_id).info.status == "RUNNING":
                client.set_terminated(run_id, "KILLED")
                runs[index] = client.get_run(run_id)
    return list(runs)


def _local_artifacts(run: "Run") -> Path | None:
    from mlflow.utils.file_utils import local_file_uri_to_path
    from mlflow.utils.uri import is_local_uri

    if not is_local_uri(run.info.artifact_uri, is_tracking_or_registry_uri=False):
        return None
    # The store holds absolute paths, which are wrong once the working directory has moved.
    here = Path.cwd() / ARTIFACTS_FOLDER / run.info.run_id / "artifacts"
    return here if here.is_dir() else Path(local_file_uri_to_path(run.info.artifact_uri))


def replace_artifacts(run: "Run", folder: Path, path: str) -> None:
    """Make a folder the run's artifacts under `path`, with nothing left of earlier ones there."""
    with store() as client:
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        if local := _local_artifacts(run):
            with atomic_folder(local / path) as scratch:
                shutil.copytree(folder, scratch, dirs_exist_ok=True)
            return
        if client.list_artifacts(run.info.run_id, path):
            get_artifact_repository(run.info.artifact_uri, store_uri()).delete_artifacts(path)
        client.log_artifacts(run.info.run_id, str(folder), path)
    shutil.rmtree(state_folder("runs") / run.info.run_id / path, ignore_errors=True)


def run_artifacts(run: "Run", path: str) -> Path:
    """A local folder with the artifacts under `path`, fetched once where they are remote."""
    if local := _local_artifacts(run):
        return local / path
    run_id = run.info.run_id
    folder = state_folder("runs") / run_id / path
    if not folder.is_dir():
        with store() as client, atomic_folder(folder) as scratch:
            client.download_artifacts(run_id, path, str(scratch))
    return folder / path
