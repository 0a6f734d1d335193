import copy

import numpy as np
import onnxruntime
import pytest
import torch
from torch import nn

from snoreml.export.fourier import two_stage_dft
from snoreml.export.ir import fold_network
from snoreml.export.network import exportable_network
from snoreml.export.onnx.graph import can_share_work, stream_graph, window_graph
from snoreml.export.target import UnsupportedModelError, score_each
from snoreml.export.tflite.graph import tflite_graph
from snoreml.runtime.graphs import StreamScorer, TfliteScorer
from tests.export.networks import custom, enlivened, lively, samples_for

ZOO = [("snorenet",), ("cnn_mfcc",), ("rnn",), ("rnn", "model.cell=lstm"), ("crnn",)]
# Each takes a 20×12 image, and windows start four rows apart.
CUSTOM = {
    "pools and several rows into a dense layer": lambda: [
        *(nn.Conv2d(1, 4, 3), nn.MaxPool2d(2), nn.ReLU(), nn.Conv2d(4, 6, 2), nn.AvgPool2d(2)),
        *(nn.Flatten(), nn.Dropout(), nn.Linear(48, 5), nn.BatchNorm1d(5), nn.Linear(5, 1)),
    ],
    "depthwise and grouped": lambda: [
        *(nn.Conv2d(1, 4, 3, 2), nn.ReLU(), nn.BatchNorm2d(4), nn.Conv2d(4, 8, 3, groups=4)),
        *(nn.Conv2d(8, 4, (2, 1), groups=2), nn.AdaptiveAvgPool2d(1), nn.ReLU()),
        *(nn.Flatten(), nn.Linear(4, 1)),
    ],
    "a stride that the hop does not fit": lambda: [
        *(nn.Conv2d(1, 3, 2, 3), nn.ReLU(), nn.Flatten(), nn.Linear(84, 1)),
    ],
    "padding after a shared layer": lambda: [
        nn.Sequential(nn.Conv2d(1, 3, 3, padding=(0, 1)), nn.Conv2d(3, 3, 3, padding="same")),
        *(nn.AdaptiveMaxPool2d((2, 1)), nn.Flatten(), nn.Linear(6, 1)),
    ],
}


def assert_graphs_match(detector, folder):
    network, description = exportable_network(detector), detector.description
    windows = samples_for(detector).verification
    expected = detector.score_windows(windows)
    assert expected.std() > 0.1

    session = onnxruntime.InferenceSession(window_graph(network))
    for batch in (1, len(windows)):
        (scores,) = session.run(None, {"waveform": windows[:batch]})
        np.testing.assert_allclose(scores, np.c_[1 - expected, expected][:batch], atol=1e-4)

    (folder / "model.tflite").write_bytes(tflite_graph(network))
    scores = score_each(TfliteScorer(description, folder / "model.tflite"), windows)
    np.testing.assert_allclose(scores, expected, atol=1e-4)

    if can_share_work(network):
        (folder / "stream.onnx").write_bytes(stream_graph(network))
        scorer = StreamScorer(description, folder / "stream.onnx")
        for extra in (0, 1, description.hop_samples, 37 * description.hop_samples + 5):
            audio = windows.ravel()[: description.window_samples + extra]
            np.testing.assert_allclose(scorer.score(audio), detector.score(audio), atol=1e-4)


@pytest.mark.parametrize("model", ZOO, ids=" ".join)
def test_the_zoo_matches_pytorch_in_both_runtimes(model, tmp_path):
    assert_graphs_match(lively(*model), tmp_path)


@pytest.mark.parametrize("name", CUSTOM)
def test_networks_that_no_exporter_has_seen_match_too(name, tmp_path):
    detector = enlivened(custom(CUSTOM[name]))
    assert can_share_work(fold_network(detector))
    assert_graphs_match(detector, tmp_path)


def test_a_frame_that_is_no_power_of_two(tmp_path):
    make_layers = CUSTOM["a stride that the hop does not fit"]
    assert_graphs_match(enlivened(custom(make_layers, fft_samples=300)), tmp_path)


def test_snorenet_shares_work_between_windows():
    assert can_share_work(fold_network(lively("snorenet")))


def test_a_full_scale_tone_does_not_drown_the_quiet_bands():
    detector = lively("snorenet")
    time_s = np.arange(detector.description.window_samples) / detector.description.sample_rate
    tones = np.round(32767 * np.sin(2 * np.pi * np.outer([50, 441, 3001], time_s))) / 32768
    tones = tones.astype(np.float32)
    session = onnxruntime.InferenceSession(window_graph(fold_network(detector)))
    scores = session.run(None, {"waveform": tones})[0][:, 1]
    # Bands 110 dB below the tone are at the limit of float32, in PyTorch as well.
    exact = copy.deepcopy(detector.network).double()(torch.from_numpy(tones).double())
    np.testing.assert_allclose(scores, exact.sigmoid().detach()[:, 0], atol=5e-3)


@pytest.mark.parametrize("size", [512, 400, 105, 17])
def test_the_two_stage_dft_is_numpys(size):
    rng = np.random.default_rng(size)
    frame, taper, mel = rng.normal(size=size), rng.random(size), rng.random((size // 2 + 1, 3))
    dft = two_stage_dft(taper, mel)
    first = dft.first @ frame.reshape(-1, len(dft.first)).T[:, :, None]
    second = dft.second @ first.reshape(-1, len(dft.second)).T[:, :, None]
    power = (second**2).reshape(len(second), 2, -1).sum(axis=1).ravel()
    expected = np.abs(np.fft.rfft(frame * taper)) ** 2 @ mel
    np.testing.assert_allclose(dft.mel @ power, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("layer", "named"),
    [
        (nn.GELU(), "GELU"),
        (nn.Conv2d(1, 1, 3, padding=2, dilation=2), "Conv2d.*dilated"),
        (nn.Conv2d(1, 1, 3, padding=1, padding_mode="reflect"), "Conv2d.*pads"),
        (nn.MaxPool2d(3, 1, 1), "MaxPool2d.*padded"),
    ],
)
def test_an_unsupported_layer_is_named(layer, named):
    with pytest.raises(UnsupportedModelError, match=named):
        fold_network(custom(lambda: [layer, nn.Flatten(), nn.Linear(240, 1)]))
