import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
import requests

from snoreml.common.errors import DataWarning
from snoreml.tracking.references import resolve_run
from snoreml.tracking.runs import tracked_run
from snoreml.tracking.store import StoreError, list_runs
from tests.detectors import untrained
from tests.training.small import RNN, RULE, have_same_weights, start, wait_for_checkpoint

LONGER = (*RNN, "fit.steps=90", "fit.validations=3", "evaluate_test=false")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_killed_run_resumes_to_the_weights_of_one_that_ran_beside_it(
    snoreml, workspace, runs_named
):
    command = (*LONGER, "name=twin")
    with start(*command) as victim:
        try:
            wait_for_checkpoint(victim)
            victim.send_signal(signal.SIGSTOP)
            assert "Starting run" in snoreml(*command)
            assert [run.info.status for run in runs_named("twin")] == ["FINISHED", "RUNNING"]
        finally:
            victim.kill()
    unbroken, killed = runs_named("twin")
    assert killed.info.status == "KILLED"

    printed = snoreml(*command)
    assert "Resuming run" in printed and "Step 30 " not in printed
    assert [run.info.status for run in runs_named("twin")] == ["FINISHED", "FINISHED"]
    assert have_same_weights(unbroken.info.run_id, killed.info.run_id)


@pytest.fixture
def signal_at_step(monkeypatch):
    from snoreml.training.module import DetectorModule

    def arrange(number, step):
        original, pending = DetectorModule.on_train_batch_end, [number]

        def hook(module, *arguments):
            original(module, *arguments)
            if module.global_step == step and pending:
                os.kill(os.getpid(), pending.pop())

        monkeypatch.setattr(DetectorModule, "on_train_batch_end", hook)

    return arrange


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_marks_the_run_and_a_damaged_checkpoint_is_passed_over(
    snoreml, workspace, runs_named, signal_at_step, number
):
    name = f"signal-{int(number)}"
    signal_at_step(number, 4)
    snoreml(*RNN, f"name={name}", status=130)
    assert runs_named(name)[0].info.status == "KILLED"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    for checkpoint in Path(".snoreml/training").glob("*/resume.ckpt"):
        checkpoint.write_bytes(checkpoint.read_bytes()[:1000])
    printed = snoreml(*RNN, f"name={name}", "resume=true" if number == 2 else "resume=false")
    assert "Step 3 of 6" in printed and ("damaged" in printed) == (number == 2)


def test_a_run_killed_after_its_last_step_keeps_its_best_weights(snoreml, workspace, monkeypatch):
    from snoreml.training.recipe import Recipe

    def interrupt(*_):
        raise KeyboardInterrupt

    # A rate this high makes the later weights the worse ones.
    command = (*RNN, "fit.validations=6", "fit.select_by=loss", "fit.learning_rate=2")
    snoreml(*command, "name=calm")
    with monkeypatch.context() as patch:
        patch.setattr(Recipe, "calibrate", interrupt)
        snoreml(*command, "name=late", status=130)
    assert "Step" not in snoreml(*command, "name=late")
    assert have_same_weights("calm", "late")


@pytest.fixture
def tracking_port(monkeypatch):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{port}")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    return port


def test_a_dead_tracking_server_is_named_before_training(snoreml, tracking_port):
    printed = snoreml(*RULE, status=2)
    assert f"127.0.0.1:{tracking_port}: the tracking server does not answer" in printed
    assert "secret" not in printed and not Path("mlflow.db").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_a_server_keeps_models_and_its_death_does_not_stop_the_fit(tracking_port):
    command = ["mlflow", "server", "--host", "127.0.0.1", "--port", str(tracking_port), "-w", "1"]
    environment = {**os.environ, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with subprocess.Popen(
        [sys.executable, "-m", *command, "--backend-store-uri", "sqlite:///server.db"],
        env=environment,
        start_new_session=True,
    ) as server:
        try:
            while not _answers(tracking_port):
                assert server.poll() is None
                time.sleep(0.2)
            with tracked_run("far", "train") as run:
                run.log_model(untrained("rnn"))
            assert resolve_run("latest").detector().description.model == "rnn"
            with pytest.raises(StoreError), tracked_run("cut off", "train") as run:
                assert len(list_runs()) == 2
                os.killpg(server.pid, signal.SIGKILL)
                with pytest.warns(DataWarning, match="carries on"):
                    run.log_curves({"loss": 1}, 1)
                run.log_metrics({"test_ap": 1})
        finally:
            os.killpg(server.pid, signal.SIGKILL)


def _answers(port):
    try:
        return requests.get(f"http://127.0.0.1:{port}/health", timeout=60).ok
    except requests.ConnectionError:
        return False
