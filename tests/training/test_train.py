import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from snoreml.tracking.references import resolve_run
from snoreml.tracking.store import run_artifacts, store
from tests.detectors import untrained
from tests.training.small import DATA, FIT, RNN, RULE, have_same_weights

DOCS = Path(__file__).parents[2] / "docs"
pytestmark = pytest.mark.usefixtures("workspace")


def test_khans_network_has_the_papers_size():
    assert untrained("cnn_mfcc").parameter_count == 1_278_049


@pytest.mark.parametrize("model", ["rnn", "crnn"])
@pytest.mark.parametrize("cell", ["gru", "lstm"])
def test_the_config_chooses_the_recurrent_cell(model, cell):
    detector = untrained(model, f"model.cell={cell}")
    assert cell.upper() in repr(detector.network)
    assert detector.score(np.zeros(24000, np.float32)).shape == (2,)


def test_a_run_logs_all_that_describes_it(snoreml, runs_named, workspace, monkeypatch):
    import mlflow.pyfunc

    printed = snoreml(*RNN, "name=whole")
    assert "GENERATED" in printed and "False alarms an hour" in printed
    assert "snoreml export run=whole" in printed
    (run,) = runs_named("whole")
    assert run.info.status == "FINISHED" and run.data.tags["generated"] == "true"
    assert run.data.params["fit.steps"] == "6" and len(run.data.tags["data_fingerprint"]) == 16
    names = ("accuracy", "sensitivity", "specificity", "ap", "false_alarms_per_hour")
    assert {f"{split}_{n}" for split in ("val", "test") for n in names} <= set(run.data.metrics)
    with store() as client:
        curve = client.get_metric_history(run.info.run_id, "fit_val_ap")
    assert [point.step for point in curve] == [3, 6]
    files = {file.name for file in run_artifacts(run, "").rglob("*")}
    assert {"confusion.png", "precision_recall.png", "config.yaml", "MLmodel"} <= files
    assert not [name for name in files if name.endswith((".wav", ".pkl", ".ckpt"))]

    detector = resolve_run("latest").detector()
    assert detector.description.threshold == run.data.metrics["threshold"] != 0.5
    assert detector.provenance["generated"] and detector.provenance["run_id"] == run.info.run_id
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{workspace}/mlflow.db")
    audio = np.random.default_rng(0).normal(0, 0.1, (2, 16000)).astype(np.float32)
    predicted = mlflow.pyfunc.load_model(f"runs:/{run.info.run_id}/model").predict(audio)
    assert predicted[:, 1] == pytest.approx(detector.score_windows(audio), abs=1e-6)


def test_the_seed_decides_the_weights_and_the_test_split_can_stay_unseen(snoreml, runs_named):
    for name, seed in (("first", 1), ("again", 1), ("other", 2)):
        snoreml(*RNN, f"name={name}", f"seed={seed}", "evaluate_test=false", "calibration=null")
    assert have_same_weights("first", "again") and not have_same_weights("first", "other")
    metrics = runs_named("first")[0].data.metrics
    assert metrics["threshold"] == 0.5 and not [name for name in metrics if "test" in name]


def test_audio_is_logged_when_asked_for(snoreml, runs_named):
    snoreml(*RULE, "model.threshold=0", "log_audio=true", "name=heard")
    assert list(run_artifacts(runs_named("heard")[0], "test/mistakes").glob("*false-alarm.wav"))


def test_a_failed_run_is_marked_and_cannot_be_used(snoreml, runs_named):
    printed = snoreml(*RNN, "+fit.source_weights.demo=0", "name=starved", status=2)
    assert "no 'snore' windows to train on" in printed
    assert runs_named("starved")[0].info.status == "FAILED"
    assert "is FAILED" in snoreml("evaluate", "run=starved", status=2)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.cell=tanh", "Choose from: gru, lstm"),
        ("model.units=many", "model=rnn cannot be built"),
        ("fit.optimiser=sgd", "Choose from: muon, adamw, rmsprop"),
        ("fit.batch_size=0", "fit.batch_size is 0"),
        ("+fit.epochs=3", "key of fit: 'epochs'"),
        ("augment.room_share=2", "augment.room_share is 2"),
        ("trainer.accelerator=abacus", "trainer: "),
        ("seed=-1", "seed is -1"),
        ("objective=test_ap", "only look at validation"),
    ],
)
def test_mistakes_get_one_message(snoreml, override, message):
    assert message in snoreml(*RNN, override, status=2)


def test_a_model_is_added_with_the_two_files_in_the_docs(snoreml, tmp_path, monkeypatch):
    page = (DOCS / "models.md").read_text("utf-8")
    files = re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)^```", page, re.S | re.M)
    assert [Path(name).suffix for name, _ in files] == [".py", ".yaml"]
    for name, text in files:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    snoreml("train", "model=tiny", *DATA, *FIT, "name=mine", "--config-dir", tmp_path / "conf")
    assert resolve_run("mine").detector().description.model == "tiny"
    del sys.modules["snoreml_tiny"]


def test_yamnet_without_its_file_says_where_to_get_it(snoreml, monkeypatch, tmp_path):
    monkeypatch.delenv("SNOREML_YAMNET", raising=False)
    assert "Set SNOREML_YAMNET" in snoreml("train", *DATA, "model=yamnet", status=2)
    (tmp_path / "wrong.tflite").write_text("not a model")
    monkeypatch.setenv("SNOREML_YAMNET", str(tmp_path / "wrong.tflite"))
    assert "not a TFLite model" in snoreml("train", *DATA, "model=yamnet", status=2)


@pytest.mark.skipif("SNOREML_YAMNET" not in os.environ, reason="needs YAMNet: set SNOREML_YAMNET")
def test_yamnet_hears_real_snores(corpora):
    from snoreml.data.builders.khan import build_khan
    from snoreml.evaluation.metrics import Results
    from snoreml.evaluation.scoring import score_clips

    yamnet = untrained("yamnet")
    results = Results(score_clips(yamnet, build_khan().clips[::20]), yamnet.description)
    assert results.clip_metrics()["ap"] > 0.8 and yamnet.parameter_count == 3_745_993


def test_khans_protocol_reports_its_seeds_and_the_public_split(
    snoreml, corpora, runs_named, monkeypatch
):
    from dataclasses import replace

    from snoreml.papers import khan2019

    # Every 25th clip of each dataset, to be quick.
    def thinned(build):
        return lambda *given: replace(whole := build(*given), clips=whole.clips[::25])

    monkeypatch.setattr(khan2019, "build_public", thinned(khan2019.build_public))
    monkeypatch.setattr(khan2019, "build_khan", thinned(khan2019.build_khan))
    printed = snoreml("train", "experiment=khan2019", *FIT, "protocol.seeds=[0,1]")
    accuracies = [float(re.search(rf"\| {seed} +\| (\S+)", printed)[1]) for seed in (0, 1)]
    metrics = runs_named("khan2019")[0].data.metrics
    assert metrics["khan2019_khan_accuracy"] == pytest.approx(np.mean(accuracies), abs=1e-3)
    assert "100 clips, 50 of them snoring" in printed and "khan2019_public_ap" in metrics
