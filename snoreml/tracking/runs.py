"""Writing to MLflow runs."""

import json
import math
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snoreml import __version__
from snoreml.common.errors import DataWarning
from snoreml.common.paths import state_folder
from snoreml.models.detector import Detector
from snoreml.tracking.references import MODEL_ARTIFACT
from snoreml.tracking.store import StoreError, experiment_id, life_lock, list_runs, store


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        elif key != "_partial_":
            yield f"{prefix}{key}", value if isinstance(value, str) else json.dumps(value)


@dataclass
class TrackedRun:
    """`TrackedRun(run_id)` also adds to a run that has finished."""

    run_id: str
    # (name, value, milliseconds, step) of what the store has yet to take.
    _unsent: list[tuple[str, float, int, int]] = field(default_factory=list)
    _store_is_down: bool = False

    def _queue(self, metrics: Mapping[str, float], step: int) -> None:
        now_ms = int(time.time() * 1000)
        self._unsent += [
            (name, float(value), now_ms, step)
            for name, value in metrics.items()
            if math.isfinite(value)
        ]

    def log_metrics(self, metrics: Mapping[str, float], step: int = 0) -> None:
        """Figures that are undefined on the data (NaN) are left out."""
        self._queue(metrics, step)
        with store() as client:
            from mlflow.entities import Metric

            client.log_batch(self.run_id, metrics=[Metric(*row) for row in self._unsent])
        self._unsent.clear()

    def log_curves(self, metrics: Mapping[str, float], step: int) -> None:
        """As `log_metrics`, but training carries on if the store goes away."""
        if self._store_is_down:
            self._queue(metrics, step)
            return
        try:
            self.log_metrics(metrics, step)
        except StoreError as error:
            self._store_is_down = True
            message = f"{error} Training carries on, and tries again when it ends."
            warnings.warn(message, DataWarning, stacklevel=1)

    def log_params(self, params: Mapping[str, Any]) -> None:
        """Nested keys are joined with dots."""
        with store() as client:
            from mlflow.entities import Param

            client.log_batch(self.run_id, params=[Param(*pair) for pair in _flattened(params)])

    def set_tags(self, tags: Mapping[str, str]) -> None:
        with store() as client:
            for key, value in tags.items():
                client.set_tag(self.run_id, key, value)

    def log_dataset(self, name: str, fingerprint: str) -> None:
        with store() as client:
            from mlflow.entities import Dataset, DatasetInput

            dataset = Dataset(name, fingerprint, "code", json.dumps({"tags": {}}))
            client.log_inputs(self.run_id, [DatasetInput(dataset, [])])

    def log_folder(self, folder: Path, artifact_path: str) -> None:
        with store() as client:
            client.log_artifacts(self.run_id, str(folder), artifact_path)

    def log_model(self, detector: Detector) -> None:
        """Makes the run usable as `run=`, and `runs:/ID/model` loadable with `mlflow.pyfunc`."""
        from snoreml.tracking.pyfunc import save_pyfunc

        with tempfile.TemporaryDirectory() as scratch:
            save_pyfunc(detector, Path(scratch) / MODEL_ARTIFACT, self.run_id)
            self.log_folder(Path(scratch) / MODEL_ARTIFACT, MODEL_ARTIFACT)
        self.set_tags({"has_model": "true"})


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier or signal.SIG_DFL)


def _start(name: str, tags: Mapping[str, str], resume_id: str | None) -> str:
    known = {run.info.run_id for run in list_runs()}
    with store() as client:
        if resume_id and resume_id in known:
            return resume_id
        return str(client.create_run(experiment_id(client), None, dict(tags), name).info.run_id)


@contextmanager
def tracked_run(
    name: str,
    kind: str,
    tags: Mapping[str, str] | None = None,
    *,
    parent_id: str | None = None,
    resume_id: str | None = None,
) -> Iterator[TrackedRun]:
    """A run that ends as FINISHED, FAILED or KILLED. `kind` is the verb that made it."""
    source = {"mlflow.source.name": f"snoreml {kind}", "snoreml_version": __version__}
    parent = {"mlflow.parentRunId": parent_id} if parent_id else {}
    run_id = _start(name, {"kind": kind, **source, **parent, **(tags or {})}, resume_id)
    marker = state_folder("running") / f"{run_id}.alive"

    def set_status(status: str) -> None:
        with store() as client:
            if status == "RUNNING":
                client.update_run(run_id, status)
            else:
                client.set_terminated(run_id, status)
                marker.unlink(missing_ok=True)

    with life_lock(run_id), _termination_as_interrupt():
        marker.touch()
        try:
            set_status("RUNNING")
            yield TrackedRun(run_id)
        except BaseException as error:
            # If the store is down, the marker stays, and the next command ends the run.
            with suppress(StoreError):
                set_status("FAILED" if isinstance(error, Exception) else "KILLED")
            raise
        set_status("FINISHED")
