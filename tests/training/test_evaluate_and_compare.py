import csv
from pathlib import Path

import numpy as np
import pytest

from snoreml.runtime.audio.io import write_wav
from tests.audio_files import RATE, hiss, snoring
from tests.training.small import DATA, RULE

pytestmark = pytest.mark.usefixtures("workspace")


def test_evaluate_repeats_the_runs_figures_and_adds_its_analyses(snoreml, runs_named, tmp_path):
    snoreml(*RULE, "name=judged")
    options = ("conditions=true", "noise_snr_db=[20,-10]", "folds=3", f"output={tmp_path}/report")
    printed = snoreml("evaluate", *options)
    assert "Evaluating run judged" in printed and "flatter" not in printed
    trained, evaluated = (runs_named(n)[0].data.metrics for n in ("judged", "judged on demo"))
    assert all(evaluated[name] == trained[name] for name in trained if name.startswith("test_"))
    assert {"cv_ap", "through_8_khz_ap", "snr_-10_db_accuracy"} <= set(evaluated)
    report = (tmp_path / "report/report.md").read_text("utf-8")
    for heading in ("Noise", "Grouped cross-validation", "Worst mistakes", "By kind of sound"):
        assert f"## {heading}" in report
    with (tmp_path / "report/clips.csv").open() as file:
        rows = list(csv.DictReader(file))
    right = [(float(row["score"]) >= 0.65) == (row["label"] == "snore") for row in rows]
    assert sum(right) / len(right) == pytest.approx(trained["test_accuracy"])
    assert "so the figures flatter it" in snoreml("evaluate", "split=train", "resamples=0")


def test_the_bedroom_protocol_is_reported_plotted_and_logged(snoreml, runs_named, tmp_path):
    small = ("bedroom_scenes=2", "bedroom_minutes=1", "bedroom_levels_db=[20,-5]")
    options = ("run=pretrained-1", *DATA, "bedroom=true", *small, f"output={tmp_path}/report")
    printed = snoreml("evaluate", *options)
    assert "| 20 dB " in printed and "| Breathing " in printed and "All busy rooms" in printed
    metrics = runs_named("pretrained-1 on demo")[0].data.metrics
    assert metrics["test_bedroom_recall_20db"] > metrics["test_bedroom_recall_minus_5db"]
    assert {"test_bedroom_false_events_per_hour", "test_bedroom_snoring_time_error"} < set(metrics)
    assert (tmp_path / "report/bedroom.png").read_bytes().startswith(b"\x89PNG")
    assert "bedroom_scenes is 0" in snoreml("evaluate", "bedroom_scenes=0", status=2)


def test_one_labelled_night_can_be_scored_whole(snoreml, tmp_path):
    audio = np.concatenate([snoring(0, 10), hiss(1, 140)])
    write_wav(tmp_path / "nights/night.wav", audio, RATE)
    (tmp_path / "nights/night.txt").write_text("1\t2\tsnore\n9\t9.9\tsnore\n64\t65\tsnore\n")
    night = ("run=pretrained-1", "data=recordings", f"data.path={tmp_path}/nights")
    assert "were left out" in snoreml("evaluate", *night)
    printed = snoreml("evaluate", *night, "split=all", f"output={tmp_path}/report")
    assert "left out" not in printed and "too few data" in printed
    with (tmp_path / "report/mistakes.csv").open() as file:
        missed = [row for row in csv.DictReader(file) if row["mistake"] == "missed snore"]
    assert any(62 < float(row["peak_s"]) < 65 for row in missed)


def test_evaluate_leaves_other_files_alone(snoreml, tmp_path):
    (tmp_path / "report.md").write_text("mine")
    assert "holds other files" in snoreml("evaluate", f"output={tmp_path}", status=2)


def test_compare_flags_runs_whose_test_data_differ(snoreml, runs_named):
    snoreml(*RULE, "-m", "data.seed=0,1", "name=swept")
    ids = [run.info.run_id for run in runs_named("swept")]
    printed = snoreml("compare", f"runs=[{ids[0]!r},{ids[1]!r}]")
    assert "test data DIFFER" in printed and "[B]" in printed and "GENERATED" in printed
    assert "DIFFER" not in snoreml("compare", "runs=swept")
    assert Path("compare.png").read_bytes().startswith(b"\x89PNG")
    assert "evaluate run=pretrained" in snoreml("compare", "runs=[pretrained]", status=2)


def test_the_zoo_trains_each_model_once(snoreml, runs_named, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/few.yaml").write_text("defaults: [demo, _self_]\nsleepers: 6\n")
    command = ("zoo=true", "zoo_models=[ler,qda]", "zoo_data=few", "--config-dir", tmp_path)
    for _ in range(2):
        printed = snoreml("compare", *command)
    assert "| ler " in printed and "| qda " in printed and "DIFFER" not in printed
    (rule,), (classifier,) = runs_named("ler"), runs_named("qda")
    assert {"test_ap", "test_window_ap", "size_bytes"} <= {*rule.data.metrics}
    assert {"test_ap", "test_window_ap", "size_bytes"} <= {*classifier.data.metrics}
