import json
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch
from ai_edge_litert import schema_py_generated as schema

from snoreml.common.errors import UserError
from snoreml.export import ir
from snoreml.export.bundle import export_bundle
from snoreml.export.onnx.graph import window_graph
from snoreml.export.rpi import export_rpi
from snoreml.export.target import UnsupportedModelError
from snoreml.export.targets import check_target, describe_targets, target_refusals
from snoreml.export.tflite.graph import tflite_graph
from snoreml.export.tflite.metadata import audio_metadata
from snoreml.export.tflite.model import TOLERANCES
from snoreml.models.detector import build_detector, save_detector
from snoreml.runtime.bundle import open_bundle
from tests.detectors import untrained
from tests.export.modules import Around, Miscellany
from tests.export.networks import custom, enlivened, lively, samples_for
from tests.export.test_android import mediapipe_scores
from tests.export.test_graphs import assert_graphs_match

PLUG_IN = """
from tests.export.modules import Modern
from tests.export.networks import custom

def build():
    return custom(Modern)
"""
IN_TENSORFLOW = """
import sys, numpy as np, tensorflow as tf
for path in sys.argv[1:]:
    runner, scores = tf.lite.Interpreter(path), []
    runner.allocate_tensors()
    for window in np.load(path + ".windows.npy"):
        runner.set_tensor(runner.get_input_details()[0]["index"], window[None])
        runner.invoke()
        scores.append(runner.get_tensor(runner.get_output_details()[0]["index"])[0, 1])
    np.save(path + ".scores.npy", scores)
"""


@pytest.fixture
def modern(monkeypatch):
    """A user's plug-in, with its checkpoint in `trained`."""
    Path("plug-ins").mkdir()
    Path("plug-ins/snoreml_modern.py").write_text(PLUG_IN)
    monkeypatch.syspath_prepend(Path("plug-ins").absolute())
    detector = enlivened(build_detector("modern"))
    save_detector(detector, Path("trained"))
    yield detector
    del sys.modules["snoreml_modern"]


def test_a_network_with_its_own_forward_reaches_the_pi_and_android(snoreml, modern):
    windows, rate = samples_for(modern).verification, modern.description.sample_rate
    expected = modern.score_windows(windows)
    assert expected.std() > 0.1

    snoreml("export", "run=trained", "output=pi")
    manifest = json.loads(Path("pi/manifest.json").read_text())
    assert manifest["graphs"].keys() == {"onnx", "stream", "tflite"}
    audio = windows.ravel()
    np.testing.assert_allclose(open_bundle(Path("pi")).score(audio), modern.score(audio), atol=1e-4)
    for name in ("model.onnx", "stream.onnx", "model.tflite"):
        assert b"modules.py" not in Path("pi", name).read_bytes()

    snoreml("export", "run=pi", "target=android", "target.weights=int8", "output=phone")
    scores = mediapipe_scores("phone/model.tflite", audio, rate)
    np.testing.assert_allclose(scores, expected, atol=TOLERANCES["int8"])
    # Only its Conv1d is large enough to be shrunk, from four bytes a weight to one.
    saved = Path("pi/model.tflite").stat().st_size - Path("phone/model.tflite").stat().st_size
    assert saved / modern.network.layers.temporal.weight.numel() == pytest.approx(3, abs=0.25)


@pytest.mark.filterwarnings("ignore:Using padding='same'")
def test_many_more_layers_match_in_both_runtimes(tmp_path):
    assert_graphs_match(enlivened(custom(Miscellany)), tmp_path)


def test_tensorflow_itself_runs_our_files():
    detectors = {name: lively(name) for name in ("snorenet", "cnn_mfcc", "crnn")}
    cases = {f"{name}.{weights}": weights for name in detectors for weights in TOLERANCES}
    expected = {}
    for path, weights in cases.items():
        detector = detectors[Path(path).stem]
        metadata = audio_metadata(detector.description)
        Path(path).write_bytes(tflite_graph(ir.fold_network(detector), weights, metadata))
        np.save(f"{path}.windows.npy", windows := samples_for(detector).verification[::4])
        expected[path] = detector.score_windows(windows)
    subprocess.run([sys.executable, "-c", IN_TENSORFLOW, *cases], check=True, capture_output=True)
    for path, weights in cases.items():
        scores = np.load(f"{path}.scores.npy")
        np.testing.assert_allclose(scores, expected[path], atol=TOLERANCES[weights])


@pytest.mark.parametrize("weights", TOLERANCES)
def test_every_tflite_buffer_is_aligned_to_16_bytes(weights):
    detector = lively("crnn")
    metadata, notes = audio_metadata(detector.description), {"terms": "odd", "lineage": "lengths"}
    content = tflite_graph(ir.fold_network(detector), weights, metadata, notes)
    model, start = schema.Model.GetRootAs(content), np.frombuffer(content, np.uint8).ctypes.data
    buffers = [model.Buffers(index).DataAsNumpy() for index in range(1, model.BuffersLength())]
    assert model.MetadataLength() == 3
    assert {(buffer.ctypes.data - start) % 16 for buffer in buffers} == {0}


def test_a_writer_never_passes_over_a_layer_that_it_does_not_know():
    @dataclass(frozen=True, kw_only=True)
    class Swish(ir.Relu):
        pass

    network = ir.fold_network(lively("snorenet"))
    last = Swish(input_shape=(1,), output_shape=(1,))
    for write in (window_graph, tflite_graph):
        with pytest.raises(UnsupportedModelError, match="does not know its Swish"):
            write(replace(network, layers=(*network.layers, last)))
        with pytest.raises(UnsupportedModelError, match="does not know"):
            write(ir.fold_graph(untrained("dscnn")))


def test_the_targets_are_told_without_tensorflow_or_drawing_random_numbers(monkeypatch):
    monkeypatch.setitem(sys.modules, "tensorflow", None)
    assert "exports to android, mcu (if it fits the board), rpi." in describe_targets(
        untrained("snorenet")
    )
    assert describe_targets(untrained("ler")).startswith("This model exports to rpi. Not to ")
    detector = custom(lambda: Around(torch.erf))
    random_state = torch.get_rng_state()
    refusals = target_refusals(detector)
    assert [name for name, why in refusals.items() if why] == ["mcu"]
    assert torch.equal(torch.get_rng_state(), random_state)


def test_a_network_that_only_onnx_can_hold_still_reaches_the_pi():
    detector = enlivened(custom(lambda: Around(torch.asinh)))
    with pytest.raises(UserError, match=r"its Asinh cannot be converted.*Use target=rpi"):
        check_target("android", "snoreml.export.android.target.export_android", detector)
    report = export_bundle(detector, Path("pi"), "rpi", export_rpi, samples_for(detector))
    assert report["graphs"].keys() == {"onnx", "stream"} and "Asinh" in report["summary"][-1]
    onnx.checker.check_model("pi/model.onnx", full_check=True)


def test_a_forward_that_branches_on_its_input_is_refused_with_the_reason(capfd):
    detector = custom(lambda: Around(lambda x: x if x.sum() > 0 else -x))
    assert "cannot follow its forward()" in target_refusals(detector)["rpi"]
    assert capfd.readouterr() == ("", "")


def test_a_target_whose_module_is_missing_is_named():
    with pytest.raises(UserError, match="needs the module 'my_board'"):
        check_target("board", "my_board.export_board", untrained("ler"))
