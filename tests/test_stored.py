"""Files as a release wrote them. Never write them again: a new version gets a new example."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import mlflow.pyfunc
import numpy as np
import pytest

import snoreml as library
from snoreml.data.manifest import Clip, Manifest
from snoreml.models.detector import load_detector
from snoreml.tracking.references import resolve_run

STORED = Path(__file__).parent / "stored"


def sound(rate):
    """A rising buzz that swells every two seconds, over a chirp. No generator can change it."""
    time_s = np.arange(7 * rate) / rate
    buzz = np.sin(2 * np.pi * (70 + 4 * time_s) * time_s) ** 9
    swell = np.sin(np.pi * time_s).clip(0) ** 2
    return np.float32(0.3 * buzz * swell + 0.003 * np.sin(9e4 * time_s**2))


def restore_database(then_sql=""):
    with closing(sqlite3.connect("mlflow.db")) as database:
        database.executescript((STORED / "runs_v1" / "mlflow.sql").read_text() + then_sql)


def assert_scores_as_stored(scorer):
    stored = json.loads((STORED / "scores.json").read_text())[scorer.description.model]
    scores = scorer.score(sound(scorer.description.sample_rate))
    np.testing.assert_allclose(scores[: len(stored)], stored, rtol=2e-3, atol=2e-6)


@pytest.mark.parametrize("model", ["snorenet", "rnn", "crnn", "knn", "qda", "ler"])
def test_a_version_1_checkpoint(model):
    assert_scores_as_stored(load_detector(STORED / "checkpoints_v1" / model))


def test_a_version_1_checkpoint_of_khans_network():
    # Its 5 MB of weights repeat, so that they pack small.
    shutil.unpack_archive(STORED / "checkpoints_v1" / "cnn_mfcc.zip", "cnn_mfcc")
    assert_scores_as_stored(load_detector(Path("cnn_mfcc")))


def test_a_version_1_run_after_mlflows_own_upgrade(snoreml):
    shutil.copytree(STORED / "runs_v1" / "mlruns", "mlruns")
    restore_database()
    upgrade = [sys.executable, "-m", "mlflow", "db", "upgrade", "sqlite:///mlflow.db"]
    subprocess.run(upgrade, check=True, capture_output=True)

    assert "0.833" in snoreml("compare")
    assert_scores_as_stored(library.load("stored"))
    run = resolve_run("latest")
    assert len(Manifest.load(run.inputs / "manifest.json").clips) == 36
    model = mlflow.pyfunc.load_model(str(run.folder.parents[1]))
    highest = run.detector().score(sound(16000)).max()
    assert model.predict(sound(16000)[None])[0, 1] == pytest.approx(highest)


def test_a_version_1_bundle_scores_and_exports(snoreml):
    assert_scores_as_stored(library.load(STORED / "bundle_v1"))
    snoreml("export", f"run={STORED / 'bundle_v1'}", "output=again")
    assert_scores_as_stored(library.load("again"))


def test_a_version_1_dataset_manifest():
    timed = Clip(
        audio="ann/night.wav",
        label="snore",
        group="ann",
        split="train",
        source="recordings",
        kind="snore",
        start_s=20,
        end_s=40,
        events=((1.5, 2.25),),
        origin="ann/night.wav",
        licence="CC0",
        weight=2,
        generated=True,
        motion="ann/motion.npy",
    )
    whole = Clip("fan.flac", "other", "fan", "test", "folder")
    assert Manifest.load(STORED / "dataset_v1.json") == Manifest(
        "stored", (timed, whole), ("room.wav",)
    )


@pytest.mark.parametrize(
    ("name", "open_it"),
    [
        ("dataset_v1.json", Manifest.load),
        ("checkpoints_v1/ler/checkpoint.json", lambda path: load_detector(path.parent)),
    ],
)
def test_a_newer_version_is_refused(name, open_it):
    path = shutil.copytree(STORED, Path("copy")) / name
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    with pytest.raises(library.UserError, match="Upgrade snoreml"):
        open_it(path)
