import re
import subprocess
import sys

import numpy as np
import pytest

from snoreml.common.errors import UserError
from snoreml.export.bundle import export_bundle
from snoreml.export.rpi import export_rpi
from snoreml.export.target import Samples
from snoreml.models.detector import save_detector
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.bundle import open_bundle
from tests.classical.sounds import NIGHT, RATE, SNORES_S, fitted

DETECT = """
import sys
from snoreml.cli import main
assert main(["detect", "run=bundle", "input=night.wav", "output=results"]) == 0
assert not {"torch", "tensorflow", "mlflow", "sklearn"} & set(sys.modules)
"""


def exported(detector, folder):
    windows = detector.description.windows(NIGHT)[::3]
    samples = Samples(windows, windows, "generated audio", generated=True)
    export_bundle(detector, folder, "rpi", export_rpi, samples)
    return folder


@pytest.mark.parametrize(
    "model", ["knn", "knn motion=magnitude", "knn motion=binary", "qda", "ler"]
)
def test_onnx_runtime_scores_as_the_model_does(model, tmp_path):
    detector = fitted(*model.split())
    bundle = open_bundle(exported(detector, tmp_path / "bundle"))
    audio = np.concatenate([NIGHT, np.zeros(5 * RATE, np.float32)])
    motion = np.zeros((1000, 2), np.float32)
    motion[150:250], motion[500:600] = (5, 1), np.nan
    with_sensor, without = bundle.score(audio, motion), bundle.score(audio)
    np.testing.assert_allclose(with_sensor, detector.score(audio, motion), rtol=1e-3)
    np.testing.assert_allclose(without, detector.score(audio), rtol=1e-3)
    assert np.allclose(with_sensor, without) == ("motion" not in model)


def test_a_graph_that_differs_fails_the_export(tmp_path):
    detector = fitted("qda")
    detector.classify = lambda rows: np.full(len(rows), 0.5)
    with pytest.raises(UserError, match="differs from the trained model"):
        exported(detector, tmp_path / "bundle")
    assert not (tmp_path / "bundle").exists()


def test_the_cards_example_runs_on_the_bundles_own_code(tmp_path):
    folder = exported(fitted("qda"), tmp_path / "bundle")
    example = re.search(r"```python\n(.*?)```", (folder / "README.md").read_text(), re.S)[1]
    check = """
assert "listener" in Path(sys.modules[EpisodeTable.__module__].__file__).parts
assert not {"scipy", "torch"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", example + check], cwd=folder, check=True)


def test_detect_needs_no_torch_and_runs_no_code_of_the_bundle(tmp_path):
    for file in exported(fitted("knn"), tmp_path / "bundle").rglob("*.py"):
        file.write_text("raise SystemExit('the bundle was run')")
    write_wav(tmp_path / "night.wav", NIGHT, RATE)
    subprocess.run([sys.executable, "-c", DETECT], check=True)
    starts_s = np.loadtxt("results/events.csv", delimiter=",", skiprows=1, usecols=1)
    np.testing.assert_allclose(starts_s, SNORES_S, atol=0.6)


@pytest.mark.parametrize("target", ["android", "mcu"])
def test_other_targets_refuse_and_name_rpi(snoreml, tmp_path, target):
    save_detector(fitted("knn"), tmp_path / "run")
    printed = snoreml("export", "run=run", f"target={target}", status=2)
    assert "cannot carry knn" in printed
    assert "Use target=rpi." in printed
