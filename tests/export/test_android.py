import json
import subprocess
import sys
import zipfile
from functools import partial
from importlib.util import find_spec

import numpy as np
import pytest
import soxr
from ai_edge_litert import schema_py_generated as schema

from snoreml.export.android.app import ASSETS
from snoreml.export.android.target import KOTLIN_FILE, export_android
from snoreml.export.bundle import export_bundle
from snoreml.export.tflite.model import TOLERANCES
from tests.export.networks import lively, samples_for

IN_MEDIAPIPE = """
import json, sys, numpy as np
sys.modules["tensorflow"] = None  # MediaPipe would take 8 s to import it, and needs none of it
from mediapipe.tasks.python.audio import AudioClassifier
from mediapipe.tasks.python.components.containers import AudioData

audio = np.frombuffer(sys.stdin.buffer.read(), np.float32)
with AudioClassifier.create_from_model_path(sys.argv[1]) as classifier:
    results = classifier.classify(AudioData.create_from_array(audio, int(sys.argv[2])))
rows = [{c.category_name: c.score for c in r.classifications[0].categories} for r in results]
print(json.dumps(rows))
"""


def exported(model, folder, weights="float32"):
    detector = lively(model)
    target = partial(export_android, weights=weights)
    export_bundle(detector, folder / weights, "android", target, samples_for(detector))
    return detector, folder / weights / "model.tflite"


def mediapipe_scores(path, audio, sample_rate):
    """In a process of its own, so that a fault in its native code is reported with its words."""
    if not find_spec("mediapipe"):
        pytest.skip("MediaPipe is not installed")
    command = [sys.executable, "-X", "faulthandler", "-c", IN_MEDIAPIPE, path, str(sample_rate)]
    done = subprocess.run(command, input=np.float32(audio).tobytes(), capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    rows = json.loads(done.stdout)
    assert all(row.keys() == {"other", "snore"} for row in rows)
    return np.array([row["snore"] for row in rows])


@pytest.mark.parametrize("weights", TOLERANCES)
@pytest.mark.parametrize("model", ["snorenet", "cnn_mfcc", "rnn", "crnn"])
def test_mediapipe_loads_it_as_it_is_and_matches_pytorch(model, weights, tmp_path):
    detector, path = exported(model, tmp_path, weights)
    windows = samples_for(detector).verification
    scores = mediapipe_scores(path, windows.ravel(), detector.description.sample_rate)
    np.testing.assert_allclose(scores, detector.score_windows(windows), atol=TOLERANCES[weights])


def test_mediapipe_resamples_44100_hz(tmp_path):
    detector, path = exported("snorenet", tmp_path)
    windows = samples_for(detector).calibration[:12]
    audio = soxr.resample(windows.ravel(), detector.description.sample_rate, 44100)
    scores = mediapipe_scores(path, audio, 44100)[: len(windows)]
    # Each of the two resamplers dulls the top band a little.
    differences = np.abs(scores - detector.score_windows(windows))
    assert differences.mean() < 0.03
    assert differences.max() < 0.1


def test_smaller_weights_leave_the_feature_tables_alone(tmp_path):
    sizes = []
    for weights in TOLERANCES:
        detector, path = exported("cnn_mfcc", tmp_path, weights)
        content = path.read_bytes()
        sizes.append(len(content))
        features = detector.network.features
        assert features.mel.T.numpy().tobytes() in content
        assert features.taper.numpy().tobytes() in content
    np.testing.assert_allclose(np.array(sizes) / sizes[0], [1, 0.5, 0.25], atol=0.02)


def test_the_bundle_has_built_in_operators_labels_and_the_app(tmp_path):
    detector, path = exported("rnn", tmp_path, "int8")
    model = schema.ModelT.InitFromPackedBuf(path.read_bytes())
    assert len(model.subgraphs) == 1
    assert schema.BuiltinOperator.CUSTOM not in [code.builtinCode for code in model.operatorCodes]
    assert zipfile.ZipFile(path).read("labels.txt") == b"other\nsnore\n"
    assert (path.parent / "build.gradle.kts").is_file() and (path.parent / KOTLIN_FILE).is_file()
    assert (path.parent / ASSETS / "model.tflite").read_bytes() == path.read_bytes()
    settings = (path.parent / ASSETS / "model.properties").read_text()
    assert f"window_samples={detector.description.window_samples}\n" in settings
    assert json.loads((path.parent / "manifest.json").read_text())["options"] == {"weights": "int8"}
