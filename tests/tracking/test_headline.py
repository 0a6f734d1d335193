import shutil
import subprocess
from pathlib import Path

import pytest

from snoreml.tracking.origin import command_line, origin_tags, recorded_command
from snoreml.tracking.runs import tracked_run
from snoreml.tracking.store import store
from tests.tracking.logged import trained
from tests.training.small import RULE


def test_each_job_of_a_sweep_and_each_evaluation_describes_itself(snoreml, workspace, runs_named):
    snoreml(*RULE, "-m", "seed=3,4", "name=told")
    snoreml("evaluate", "run=told", "resamples=0")
    run, (evaluation,) = runs_named("told")[0], runs_named("told on demo")
    note = run.data.tags["mlflow.note.content"]
    assert "` snoreml train data=demo data.sleepers=7 model=ler seed=4 name=told `" in note
    assert note.startswith("GENERATED") and f"{run.data.metrics['test_ap']:.3f}" in note
    assert "snoreml evaluate run=told resamples=0" in evaluation.data.tags["mlflow.note.content"]
    for one in (run, evaluation):
        assert [used.dataset.name for used in one.inputs.dataset_inputs] == ["demo"]
        assert one.data.metrics["AP"] == round(run.data.metrics["test_ap"], 4)
        assert one.data.params["Model"] == "ler"


def test_the_headline_sorts_before_all_else(workspace, runs_named):
    trained("sorted", ap=0.8).log_metrics({"export/rpi/difference": 0, "cv_ap": 1})
    data = runs_named("sorted")[0].data
    assert {name: data.metrics[name] for name in sorted(data.metrics)[:7]} == pytest.approx(
        {
            "AP": 0.8,
            "Bedroom recall 0 dB": 0.4,
            "Bedroom recall 5 dB": 0.45,
            "Bedroom recall 15 dB": 0.55,
            "False events an hour": 7,
            "Size in kB": 1.2,
            "Speed x real time": 900,
        }
    )
    assert sorted(data.params)[:2] == ["Dataset", "Model"]


def test_a_description_that_somebody_wrote_stays(workspace, runs_named):
    with tracked_run("noted", "train") as run, store() as client:
        client.set_tag(run.run_id, "mlflow.note.content", "Mine.")
    assert runs_named("noted")[0].data.tags["mlflow.note.content"] == "Mine."


def test_the_command_line_can_be_pasted_and_holds_no_secret():
    with recorded_command("train", ["name=a b", "+x.token=abc", "data.url=ftp://me:pw@host/a"]):
        assert command_line() == "snoreml train 'name=a b' '+x.token=…' data.url=ftp://host/a"


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_commit_is_the_working_directorys():
    def git(*words):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        return subprocess.check_output(["git", *identity, *words], text=True).strip()

    Path("conf.yaml").write_text("a")
    git("init", "-q"), git("add", "."), git("commit", "-qm", "First", "--no-gpg-sign")
    tags = origin_tags()
    assert tags["mlflow.source.git.commit"] == git("rev-parse", "HEAD")
    assert tags["mlflow.source.git.dirty"] == "false"
    Path("conf.yaml").write_text("b")
    assert origin_tags()["mlflow.source.git.dirty"] == "true"


def test_compare_lists_bedroom_figures_and_fine_tuned_runs(snoreml, workspace):
    trained("parent", ap=0.8)
    with tracked_run("kim", "finetune", {"model": "rnn", "base": "parent"}) as run:
        run.log_metrics({"user_missed_snores_before": 9, "user_missed_snores_after": 2})
    printed = snoreml("compare", "plot_file=null")
    assert "| kim " in printed and "9 → 2" in printed and "0.450" in printed
    for reference in ("kim", run.run_id):
        alone = snoreml("compare", f"runs=[{reference!r}]")
        assert "9 → 2" in alone and "0.450" not in alone
