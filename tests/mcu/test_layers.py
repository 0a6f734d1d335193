"""Every kind of layer and framing, in PyTorch, TFLite Micro, host C and on the Cortex-M4."""

import numpy as np
import pytest
import torch
from torch import nn

from snoreml.export.ir import fold_graph
from snoreml.export.mcu import toolchain
from snoreml.export.mcu.runtimes import TfliteMicro
from snoreml.export.mcu.sources import counted_bytes
from snoreml.export.mcu.stages import plan_stages, shared_row_strides
from snoreml.export.mcu.target import check_model
from snoreml.export.mcu.tflite_model import tflite_model
from snoreml.export.mcu.verification import verify_windows
from snoreml.export.target import UnsupportedModelError, score_each
from snoreml.features.spectral import SpectralSettings
from snoreml.models.neural import NeuralDetector
from tests.detectors import untrained
from tests.export.networks import custom, enlivened, samples_for
from tests.mcu import networks
from tests.mcu.builds import (
    SANITIZERS,
    build,
    hard_audio,
    needs_compiler,
    needs_emulator,
    quantised,
)
from tests.mcu.networks import Function, convolution

pytestmark = pytest.mark.filterwarnings("ignore:Using padding=.same. with even kernel")


def strided():
    """Odd channels, depths that are no multiple of four, and a flatten over several rows."""
    first, second = convolution(1, 5, 3, (2, 1)), convolution(5, 7, (3, 2), 2)
    return *first, *second, nn.Flatten(), nn.Linear(140, 9), nn.ReLU(), nn.Linear(9, 1)


def pooled():
    """Both pools, padding along the bands, groups, and a stride that skips rows."""
    first, second = convolution(1, 6, (2, 3), padding=(0, 1)), convolution(6, 6, 1, 2, groups=3)
    pools = nn.AvgPool2d((2, 3), (1, 2)), nn.AdaptiveMaxPool2d(1)
    return *first, nn.MaxPool2d((2, 1)), *second, *pools, nn.Flatten(), nn.Linear(6, 1)


def padded():
    first, second = convolution(1, 4, 3, padding=1), convolution(4, 4, 3, 2, padding=(2, 1))
    return *first, *second, nn.AdaptiveAvgPool2d((1, 2)), nn.Flatten(), nn.Linear(8, 1)


def gapped_mfcc():
    """Frames and windows that leave samples unread."""
    torch.manual_seed(0)
    features = SpectralSettings("mfcc", 64, 60, 100, 14, 0.0, 4000.0, 1e-8, coefficients=12)
    timing = {"window_samples": 2003, "hop_samples": 2400}
    return NeuralDetector(nn.Sequential(*strided()), features, sample_rate=8000, **timing)


NETWORKS = {
    "strided": (lambda: custom(strided), True),
    "pooled": (lambda: custom(pooled, fft_samples=2048), True),
    "padded": (lambda: custom(padded, fft_samples=1024), False),
    "hop that splits a stride": (lambda: custom(strided, 512, hop_samples=301), False),
    "gapped mfcc": (gapped_mfcc, True),
    "padded residuals": (lambda: custom(networks.padded_residuals), False),
    "streamed residuals": (lambda: custom(networks.streamed_residuals), True),
    "causal sequence": (lambda: custom(networks.causal_sequence, hop_samples=300), False),
}


@pytest.fixture(scope="module", params=NETWORKS)
def built(request, tmp_path_factory):
    make, shares_rows = NETWORKS[request.param]
    result = build(enlivened(make()), tmp_path_factory.mktemp("layers"))
    geometries = [stage.geometry for stage in result.stages]
    assert (shared_row_strides(result.network, geometries) is not None) == shares_rows
    return result


@needs_compiler
def test_c_agrees_with_pytorch_and_tflite_micro(built):
    interpreter = TfliteMicro(tflite_model(built.stages), 10_000)
    windows = samples_for(built.detector).verification
    figures = verify_windows(built.detector, built.stages, interpreter, built.library, windows)
    # The last rounding is the only difference.
    assert figures["c"]["max_steps_from_tflite"] < 0.51
    assert figures["c"]["unequal_feature_share"] < 0.01
    assert figures["c"]["mean_score_error"] < 0.04 < np.std(score_each(built.detector, windows)) / 5


@needs_compiler
def test_a_stream_scores_each_window_as_if_alone(built):
    audio = hard_audio(built.detector)
    alone = score_each(built.library, built.description.windows(audio))
    assert np.array_equal(built.library.score(audio), alone)


@needs_compiler
def test_sanitizers_find_nothing(built):
    wav = built.scratch / "hard.wav"
    pcm = toolchain.to_pcm(hard_audio(built.detector))
    toolchain.write_pcm(wav, pcm, built.description.sample_rate)
    printed = toolchain.run_tool(built.program("sanitized", "-O0", *SANITIZERS), wav, "97")
    assert len(printed.splitlines()) == 1 + built.description.complete_windows(len(pcm))


@needs_emulator
def test_the_tuned_path_equals_the_portable_one(built):
    built.assert_emulation_agrees(hard_audio(built.detector))


def after(layer):
    return custom(lambda: (nn.Conv2d(1, 2, 1), layer, nn.Flatten(), nn.Linear(480, 1)))


def test_a_hook_that_changes_a_layer_is_noticed():
    detector = after(nn.ReLU())
    detector.network.layers[-1].register_forward_hook(lambda layer, inputs, logit: logit + 1)
    with pytest.raises(UnsupportedModelError, match="other than its layers do"):
        quantised(detector)


@needs_emulator
def test_a_branch_with_large_weights_is_added_in_coarser_steps(tmp_path):
    steep = nn.Conv2d(4, 4, (1, 2), groups=4)
    steep.weight.data = torch.tensor([6.0, -6.0]).repeat(4, 1, 1, 1)
    smooth = *convolution(1, 4, 3), nn.AvgPool2d((1, 8), 1)
    block = Function(lambda x, layer: x[..., 1:] + layer(x), steep)
    layers = *smooth, block, nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(4, 1)
    built = build(enlivened(custom(lambda: layers)), tmp_path)
    (addition,) = (stage for stage in built.stages if stage.geometry.kind == "add")
    assert addition.second_input.step == 2 * addition.output.step
    test_c_agrees_with_pytorch_and_tflite_micro(built)
    test_the_tuned_path_equals_the_portable_one(built)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: untrained("rnn"), "no layers of the kind .*Recurrent"),
        (lambda: custom(strided, fft_samples=400), "FFT has 400 samples"),
        (lambda: after(nn.SiLU()), r"layer SiLU\(\) is not"),
        (lambda: after(Function(torch.sigmoid)), "operation sigmoid in Function is not"),
        (lambda: after(Function(lambda x: x * x)), "operation mul in Function is not"),
        (lambda: after(Function(lambda x: x + 1)), "adds other than two"),
        (lambda: after(Function(lambda x: torch.add(x, x, alpha=2))), "adds other than two"),
        (lambda: after(Function(lambda x: x + x.mean(2, keepdim=True))), "only over bands"),
        (lambda: after(Function(lambda x: x + x.mean(1, keepdim=True))), "other axes"),
        (lambda: after(Function(lambda x: torch.cat([x[:, 1:], x[:, :1]], 1))), "operation cat"),
        (lambda: after(Function(lambda x: x.transpose(2, 3))), "reordered"),
        (lambda: after(Function(lambda x: x if x.sum() > 0 else -x)), "cannot follow"),
        (lambda: after(Function(nn.functional.dropout)), "operation dropout"),
    ],
)
def test_what_the_library_cannot_run_is_named(make, reason):
    with pytest.raises(UnsupportedModelError, match=reason):
        check_model(make())


def test_khans_network_is_counted_at_a_byte_a_weight():
    network = fold_graph(untrained("cnn_mfcc"))
    flash_bytes, _ = counted_bytes(network, [stage.geometry for stage in plan_stages(network)])
    assert 1_278_049 < flash_bytes < 1_300_000
