import json

import numpy as np
import pytest
import torch
from torch import nn

from snoreml.export.mcu.calibration import store_activation_ranges, stored_ranges
from snoreml.export.mcu.tables import weight_bytes, weight_records
from tests.export.networks import custom, enlivened, lively, samples_for
from tests.mcu.builds import quantised, snorenet_copy
from tests.mcu.networks import streamed_residuals


@pytest.mark.parametrize(("centred", "summed"), [((2, 3), (1, 2)), ((2,), (1,))])
def test_kernels_that_sum_to_zero_still_do(centred, summed):
    first = nn.Conv2d(1, 16, (5, 4))
    detector = custom(lambda: (first, nn.ReLU(), nn.Flatten(), nn.Linear(16 * 16 * 9, 1)))
    first.weight.data -= first.weight.data.mean(centred, keepdim=True)
    values = quantised(enlivened(detector))[0].weights.values
    assert not values.sum(summed).any()
    assert 64 < np.abs(values).max() <= 127


def test_no_input_can_overflow_a_sum():
    wide = nn.Linear(4 * 240, 2)
    layers = nn.Conv2d(1, 4, 1), nn.ReLU(), nn.Flatten(), wide, nn.ReLU(), nn.Linear(2, 1)
    wide.weight.data.fill_(0.01)
    weights = quantised(custom(lambda: layers))[1].weights
    largest = 255 * np.abs(weights.values).sum((1, 2, 3)) + np.abs(weights.bias)
    assert 2**20 < largest.max() < 2**23 - 2**15


def test_a_dead_channel_and_a_dead_layer_quantise():
    detector = snorenet_copy()
    norms = [layer for layer in detector.network.modules() if isinstance(layer, nn.BatchNorm2d)]
    norms[0].weight.data[0] = norms[0].bias.data[0] = 0
    norms[-1].bias.data.fill_(-1e3)
    with np.errstate(all="raise", under="ignore"):
        stages = [stage for stage in quantised(detector) if stage.weights]
    assert not stages[0].weights.values[0].any()
    assert all(np.abs(stage.weights.bias).max() < 2**23 for stage in stages)


def test_counted_sizes_are_the_written_ones():
    for stage in quantised(lively("snorenet")) + quantised(custom(streamed_residuals)):
        written = 0 if stage.geometry.keeps_scale else weight_records(stage).nbytes
        assert written == weight_bytes(stage.geometry)


def test_stored_ranges_hold_only_for_their_weights():
    detector = snorenet_copy()
    assert stored_ranges(detector) is None
    store_activation_ranges(detector, samples_for(detector).calibration[:4], "four windows")
    detector.provenance = json.loads(json.dumps(detector.provenance, allow_nan=False))
    assert stored_ranges(detector)["audio"] == "four windows"
    with torch.no_grad():
        detector.network.layers[-1].bias += 1
    assert stored_ranges(detector) is None
