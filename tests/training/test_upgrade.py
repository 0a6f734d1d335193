"""The first release's own code begins a training, and today's finishes it."""

import os

import pytest

from benchmarks.release import unpacked_release
from snoreml.tracking.references import is_finished
from snoreml.tracking.store import list_runs
from tests.training.small import DATA, LIGHT, start, wait_for_checkpoint

FIT = ("fit.steps=60", "fit.batch_size=8", "fit.validations=6")


@pytest.mark.parametrize(
    ("keys", "preset"),
    [(("model=rnn", "model.units=8"), "windows"), (("model=snorenet", *LIGHT), "mixtures")],
)
def test_a_half_finished_training_resumes_in_its_own_run(snoreml, tmp_path, keys, preset):
    if not (release := unpacked_release(tmp_path)):
        pytest.skip("needs the git history")
    command = ("train", *DATA, *FIT, *keys)
    with start(*command, env=os.environ | {"PYTHONPATH": str(release)}) as process:
        wait_for_checkpoint(process)
        process.kill()
    printed = snoreml(*command)
    assert f"carries on with fit={preset}" in printed and "Resuming" in printed
    (run,) = list_runs()
    assert is_finished(run) and "test_ap" in run.data.metrics
