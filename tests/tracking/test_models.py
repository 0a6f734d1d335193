import ast
import importlib.metadata
import sys
from pathlib import Path

import mlflow
import numpy as np
import pytest
import requests

import snoreml as library
from snoreml.tracking.pyfunc import OPTIONAL_REQUIREMENTS, REQUIREMENTS, save_pyfunc
from snoreml.tracking.store import store
from tests.detectors import untrained
from tests.tracking.logged import trained
from tests.tracking.servers import mlflow_program

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
AUDIO = np.random.default_rng(0).normal(0, 0.1, (2, 40000)).astype(np.float32)


def highest(detector):
    return pytest.approx([detector.score(row).max() for row in AUDIO], abs=1e-5)


def test_a_model_is_served_from_its_own_files(tmp_path):
    detector = untrained("snorenet")
    save_pyfunc(detector, Path("model"), "run")
    for name in ("requirements.txt", "conda.yaml"):
        needs = Path("model", name).read_text()
        assert "torch==" in needs and "snoreml" not in needs and "+cpu" not in needs
    # Another project's package of the same name hides ours.
    Path("stranger/snoreml").mkdir(parents=True)
    Path("stranger/snoreml/__init__.py").write_text("raise ImportError('not ours')")
    hidden = {"PYTHONPATH": str(tmp_path / "stranger")}
    serve = ("models", "serve", "-m", "model", "--env-manager", "local")
    with mlflow_program(*serve, environment=hidden) as address:
        answer = requests.post(f"{address}/invocations", json={"inputs": AUDIO.tolist()})
    assert [snore for _, snore in answer.json()["predictions"]] == highest(detector)


def test_the_requirements_cover_what_the_models_import():
    package = Path(library.__file__).parent
    files = [*package.glob("models/**/*.py"), *package.glob("features/*.py")]
    statements = [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    names = [node.module for node in statements if isinstance(node, ast.ImportFrom)]
    names += [node.names[0].name for node in statements if isinstance(node, ast.Import)]
    imported = {name.partition(".")[0] for name in names} - {"snoreml", *sys.stdlib_module_names}
    owners = importlib.metadata.packages_distributions()
    for name in imported - set(OPTIONAL_REQUIREMENTS.values()):
        assert {one.lower().replace("_", "-") for one in owners[name]} & set(REQUIREMENTS), name


def test_a_colleague_finds_the_model_and_its_bundle_on_a_server(snoreml, monkeypatch, tmp_path):
    detector = untrained("rnn")
    with mlflow_program("server", "--backend-store-uri", "sqlite:///server.db") as address:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        run = trained("shared v1.0", 0.75, detector=detector)
        version = run.register("sam")
        Path("old").mkdir()
        Path("old/stale.txt").write_text("of an earlier export")
        run.log_bundle(Path("old"), "rpi")
        snoreml("export", f"run={run.run_id}", "target=rpi", "output=bundle")
        assert f"{address}/#/experiments/1/runs?" in snoreml("ui")

        (tmp_path / "colleague").mkdir()
        monkeypatch.chdir(tmp_path / "colleague")
        with store() as client:
            (model,) = client.search_logged_models(["1"])
        assert (model.source_run_id, model.status) == (run.run_id, "READY")
        figures = {metric.key: metric.value for metric in model.metrics}
        assert figures["AP"] == figures["test_ap"] == 0.75 and "fit_train_loss" not in figures
        for uri in (f"runs:/{run.run_id}/model", f"models:/{model.model_id}", version):
            loaded = mlflow.pyfunc.load_model(uri)
            assert loaded.metadata.signature and loaded.predict(AUDIO)[:, 1] == highest(detector)
        bundle = Path(mlflow.artifacts.download_artifacts(f"runs:/{run.run_id}/bundles/rpi"))
    assert not (bundle / "stale.txt").exists()
    assert [library.load(bundle).score(row).max() for row in AUDIO] == highest(detector)


def test_a_bundle_is_logged_without_audio(workspace, tmp_path):
    for name in ("model.onnx", "example.wav"):
        (tmp_path / name).write_text("content")
    run = trained("quiet")
    assert run.log_bundle(tmp_path, "mcu") == f"runs:/{run.run_id}/bundles/mcu"
    with store() as client:
        (kept,) = client.list_artifacts(run.run_id, "bundles/mcu")
    assert kept.path == "bundles/mcu/model.onnx"
