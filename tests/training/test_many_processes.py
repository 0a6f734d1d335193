import importlib.util
from pathlib import Path

import numpy as np
import pytest
import yaml

from snoreml.api.datasets import build_manifest
from snoreml.evaluation.metrics import average_precision
from snoreml.tracking.references import resolve_run
from snoreml.tracking.store import store
from snoreml.training.samplers.windows import WindowPool
from snoreml.training.validation import VALIDATION_WINDOWS
from tests.training.small import RNN, RULE, start

pytestmark = pytest.mark.usefixtures("workspace")


def needs(module):
    return pytest.mark.skipif(not importlib.util.find_spec(module), reason=f"needs {module}")


def test_two_processes_make_one_run_whose_figures_cover_all_the_data(snoreml, runs_named):
    snoreml(*RNN, "trainer=ddp", "trainer.accelerator=cpu", "name=together")
    (run,) = runs_named("together")
    with store() as client:
        curve = client.get_metric_history(run.info.run_id, "fit_val_ap")
    assert run.info.status == "FINISHED" and [point.step for point in curve] == [3, 6]
    detector = resolve_run("together").detector()
    clips = build_manifest(detector.provenance["data_config"]).split("val")
    pool = WindowPool(clips, detector.description)
    windows, is_snore = pool.sample(VALIDATION_WINDOWS, np.random.default_rng(0))
    in_one_process = average_precision(is_snore, detector.score_windows(windows))
    assert curve[-1].value == pytest.approx(in_one_process, abs=1e-6)


@needs("optuna")
def test_a_search_finds_its_best_trial_without_the_test_split(snoreml, runs_named):
    printed = snoreml(*RNN, "-m", "search=optuna", "hydra.sweeper.n_trials=2", "name=trial")
    trials = [run.data for run in runs_named("trial")]
    assert len({trial.params["fit.learning_rate"] for trial in trials}) == 2
    assert not any("test_ap" in trial.metrics for trial in trials)
    found = yaml.safe_load(Path(".snoreml/sweeps/optimization_results.yaml").read_text())
    assert found["best_value"] == max(trial.metrics["val_ap"] for trial in trials)
    assert "val_ap" in printed


@needs("ray")
def test_a_sweep_runs_on_ray(runs_named):
    sweep = ("-m", "hydra/launcher=ray", "hydra.launcher.cpus=2", "model.cutoff_hz=500,2000")
    with start(*RULE, *sweep, "name=spread") as process:
        printed = process.communicate()[0]
    assert process.returncode == 0, printed
    runs = runs_named("spread")
    assert {run.data.params["model.cutoff_hz"] for run in runs} == {"500", "2000"}
    assert [run.info.status for run in runs] == ["FINISHED", "FINISHED"]
