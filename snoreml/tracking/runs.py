"""Writing to MLflow runs."""

import json
import math
import re
import shutil
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snoreml import __version__
from snoreml.common.errors import DataWarning
from snoreml.common.paths import state_folder
from snoreml.models.detector import Detector
from snoreml.runtime.audio.io import AUDIO_SUFFIXES
from snoreml.tracking import headline
from snoreml.tracking.names import flattened, legal_name, legal_value
from snoreml.tracking.origin import origin_tags
from snoreml.tracking.references import MODEL_ARTIFACT
from snoreml.tracking.store import (
    StoreError,
    experiment_id,
    life_lock,
    list_runs,
    replace_artifacts,
    store,
)

if TYPE_CHECKING:
    from mlflow.entities import Run

BUNDLES_ARTIFACT = "bundles"
MODEL_ID_TAG = "logged_model_id"
SUMMARISED_TAG = "has_headline"


def _legal_tags(tags: Mapping[str, str]) -> dict[str, str]:
    return {legal_name(key): legal_value(value) for key, value in tags.items()}


def is_summarised(run: "Run") -> bool:
    return SUMMARISED_TAG in run.data.tags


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
            (legal_name(name), float(value), now_ms, step)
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
        pairs = dict(flattened(params))
        with store() as client:
            from mlflow.entities import Param

            client.log_batch(self.run_id, params=[Param(*pair) for pair in pairs.items()])

    def set_tags(self, tags: Mapping[str, str]) -> None:
        with store() as client:
            for key, value in _legal_tags(tags).items():
                client.set_tag(self.run_id, key, value)

    def log_dataset(self, name: str, fingerprint: str) -> None:
        with store() as client:
            from mlflow.entities import Dataset, DatasetInput

            dataset = Dataset(
                legal_value(name)[:500], fingerprint, "code", json.dumps({"tags": {}})
            )
            client.log_inputs(self.run_id, [DatasetInput(dataset, [])])

    def log_folder(self, folder: Path, artifact_path: str) -> None:
        with store() as client:
            client.log_artifacts(self.run_id, str(folder), artifact_path)

    def log_bundle(self, folder: Path, target: str) -> str:
        """Keep a bundle, less any audio in it, and return its `runs:/` address."""
        artifact_path = f"{BUNDLES_ARTIFACT}/{target}"
        audio = shutil.ignore_patterns(*(f"*{suffix}" for suffix in AUDIO_SUFFIXES))
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(folder, Path(scratch, "bundle"), ignore=audio)
            replace_artifacts(self._read(), Path(scratch, "bundle"), artifact_path)
        return f"runs:/{self.run_id}/{artifact_path}"

    def _read(self) -> "Run":
        with store() as client:
            return client.get_run(self.run_id)

    def _logged_model_id(self) -> str:
        """A run has one logged model, even if it is resumed after logging it."""
        run = self._read()
        if MODEL_ID_TAG in run.data.tags:
            return str(run.data.tags[MODEL_ID_TAG])
        with store() as client:
            from mlflow.entities import LoggedModelOutput

            model = client.create_logged_model(
                run.info.experiment_id,
                re.sub(r"""[/:.%"']""", "_", run.info.run_name),
                self.run_id,
                {key: value for key, value in run.data.tags.items() if "mlflow.source" in key},
                headline.settings_of(run),
            )
            client.log_outputs(self.run_id, [LoggedModelOutput(model.model_id, 0)])
        self.set_tags({MODEL_ID_TAG: model.model_id})
        return str(model.model_id)

    def log_model(self, detector: Detector) -> None:
        """Makes the run usable as `run=`, and its model loadable with `mlflow.pyfunc`."""
        from snoreml.tracking.pyfunc import save_pyfunc

        model_id = self._logged_model_id()
        with tempfile.TemporaryDirectory() as scratch, store() as client:
            folder = Path(scratch, MODEL_ARTIFACT)
            save_pyfunc(detector, folder, self.run_id, model_id)
            # The run keeps a copy, which is what `run=` and `runs:/ID/model` open.
            client.log_artifacts(self.run_id, str(folder), MODEL_ARTIFACT)
            client.log_model_artifacts(model_id, str(folder))
            client.finalize_logged_model(model_id, "READY")
        self.set_tags({"has_model": "true"})

    def register(self, name: str) -> str:
        """Add the logged model as a version of a registered model, and return its address."""
        name, run = re.sub(r"[/:%\\@#?]|^\.+", "_", legal_value(name)), self._read()
        with store() as client:
            from mlflow.exceptions import MlflowException

            with suppress(MlflowException):  # it exists; any other fault shows in the next call
                client.create_registered_model(name)
            model = client.get_logged_model(run.data.tags[MODEL_ID_TAG])
            version = client.create_model_version(
                name, model.artifact_location, self.run_id, model_id=model.model_id
            )
        return f"models:/{name}/{version.version}"

    def _share_figures(self, model_id: str) -> None:
        """Give the logged model the run's figures, which are all its metrics but the curves."""
        with store() as client:
            from mlflow.entities import Metric

            figures = [
                Metric(one.key, one.value, one.timestamp, one.step, model_id)
                for one in client.get_run(self.run_id).data.to_proto().metrics
                if not one.step
            ]
            client.log_batch(self.run_id, metrics=figures)

    def summarise(self) -> None:
        """Add the headline figures and settings, the dataset and the description."""
        run = self._read()
        tags, settings = run.data.tags, headline.settings_of(run)
        self.log_metrics(headline.figures_of(run))
        self.log_params({k: v for k, v in settings.items() if k not in run.data.params})
        if dataset := headline.dataset_of(run):
            self.log_dataset(*dataset)
        if MODEL_ID_TAG in tags:
            self._share_figures(tags[MODEL_ID_TAG])
        # A description that somebody has written stays.
        if tags.get(headline.NOTE_TAG, "") in ("", headline.opening_of(tags)):
            self.set_tags({headline.NOTE_TAG: headline.description_of(run)})
        self.set_tags({SUMMARISED_TAG: "true"})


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
        run = client.create_run(experiment_id(client), None, dict(tags), legal_value(name))
    return str(run.info.run_id)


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
    all_tags = _legal_tags({"kind": kind, **source, **origin_tags(), **parent, **(tags or {})})
    run_id = _start(name, all_tags | {headline.NOTE_TAG: headline.opening_of(all_tags)}, resume_id)
    run = TrackedRun(run_id)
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
            yield run
            run.summarise()
        except BaseException as error:
            # If the store is down, the marker stays, and the next command ends the run.
            with suppress(StoreError):
                set_status("FAILED" if isinstance(error, Exception) else "KILLED")
            raise
        set_status("FINISHED")
