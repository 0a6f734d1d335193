"""`hydra/launcher=ray`: a sweep's jobs as Ray tasks.

Hydra's own Ray launcher needs cloudpickle 2 and scikit-learn's joblib needs 3, so the two cannot
be installed together. Hydra imports this file at every start, so Ray is imported late.
"""

import io
import logging
import os
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any
from unittest.mock import patch

from hydra.core.hydra_config import HydraConfig
from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn, run_job, setup_globals
from hydra.plugins.launcher import Launcher
from omegaconf import DictConfig, open_dict

from snoreml.common.errors import UserError

PASSED_VARIABLES = ("SNOREML_", "MLFLOW_")


def _run(job: dict[str, Any], hydra_state: Any, folder: str, variables: dict[str, str]) -> Any:
    os.environ.update(variables)
    if os.path.isdir(folder):
        os.chdir(folder)
    setup_globals()
    Singleton.set_state(hydra_state)
    HydraConfig.instance().set_config(job["config"])
    # Results are printed whole by the launcher, as jobs would interleave their tables.
    with redirect_stdout(io.StringIO()) as printed:
        result = run_job(**job, job_dir_key="hydra.sweep.dir", job_subdir_key="hydra.sweep.subdir")
    return result, printed.getvalue()


class RayLauncher(Launcher):
    def __init__(self, address: str | None, cpus: int | None, cpus_a_job: int, gpus_a_job: float):
        self.address, self.cpus = address, cpus
        self.needs = {"CPU": cpus_a_job, "GPU": gpus_a_job}

    def setup(self, *, hydra_context: Any, task_function: Any, config: DictConfig) -> None:
        self.hydra_context, self.task_function, self.config = hydra_context, task_function, config

    def _start(self) -> Any:
        os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
        os.environ.setdefault("RAY_DEDUP_LOGS", "0")
        if self.address is None:
            # Ray's switch for a cluster of one machine, whose services stay on loopback.
            os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        try:
            import ray
        except ImportError as error:
            raise UserError("Ray is not installed. Run `pip install ray`.") from error
        local = {"num_cpus": self.cpus, "include_dashboard": False} if not self.address else {}
        try:
            # Even with usage statistics off, Ray's API server asks the cloud providers' metadata
            # addresses where it is running. Tasks do not need that server.
            with patch("ray._private.node.Node.start_api_server"):
                ray.init(self.address or "local", logging_level=logging.ERROR, **local)
        except ConnectionError as error:
            raise UserError(
                f"{self.address}: no Ray cluster answers. Check hydra.launcher.address."
            ) from error
        for name, wanted in self.needs.items():
            # Ray would wait for ever. A running cluster may yet grow.
            if self.address is None and wanted > ray.cluster_resources().get(name, 0):
                ray.shutdown()
                raise UserError(
                    f"A job needs {wanted} {name}s, more than there are. Ask for fewer."
                )
        return ray

    def _job(self, overrides: Sequence[str], number: int) -> dict[str, Any]:
        config = self.hydra_context.config_loader.load_sweep_config(self.config, list(overrides))
        with open_dict(config):
            config.hydra.job.id = config.hydra.job.num = number
        return {
            "config": config,
            "hydra_context": self.hydra_context,
            "task_function": self.task_function,
        }

    def launch(
        self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int
    ) -> Sequence[JobReturn]:
        setup_globals()
        jobs = [self._job(job, number) for number, job in enumerate(job_overrides, initial_job_idx)]
        variables = {k: v for k, v in os.environ.items() if k.startswith(PASSED_VARIABLES)}
        ray = self._start()
        try:
            task = ray.remote(
                num_cpus=self.needs["CPU"], num_gpus=self.needs["GPU"], max_retries=0
            )(_run)
            state = Singleton.get_state()
            results = []
            for pending in [task.remote(job, state, os.getcwd(), variables) for job in jobs]:
                result, printed = ray.get(pending)
                print(printed, end="", flush=True)
                results.append(result)
            return results
        except ray.exceptions.WorkerCrashedError as error:
            raise UserError("A job's process died. Run the sweep again to resume.") from error
        finally:
            ray.shutdown()
