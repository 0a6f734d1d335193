"""The ranges that a network's values take on audio, from which its int8 scales follow."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any, NotRequired, TypedDict

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from snoreml.export.ir import fold_graph
from snoreml.export.mcu.stages import Stage, plan_stages
from snoreml.export.target import UnsupportedModelError
from snoreml.models.detector import Detector
from snoreml.models.neural import BATCH_WINDOWS, NeuralDetector
from snoreml.runtime.description import Floats

FORMAT_VERSION = 1
PROVENANCE_KEY = "activation_ranges"
# Microphones and distances differ by more than the training clips do.
GAINS_DB = (-30, -15, 0, 15)
# Between the logits of the stages and of the module, absolute and relative.
LOGIT_TOLERANCE = 0.02
CHECKED_WINDOWS = 8


class Ranges(TypedDict):
    format_version: int
    # Ranges hold only for the weights that they were measured with.
    weights_sha256: str
    audio: str
    features: list[float]
    logits: list[float]
    # For each stage and channel: the mean of its input, and the highest output.
    input_means: list[list[float]]
    output_highs: list[list[float]]
    # Ranges that lack these are of networks whose hidden layers all end in a ReLU.
    output_lows: NotRequired[list[list[float]]]


def _weights_sha256(detector: Detector) -> str:
    arrays = detector.arrays()
    return hashlib.sha256(b"".join(arrays[name].tobytes() for name in sorted(arrays))).hexdigest()


@torch.no_grad()
def float_features(detector: Detector, windows: Floats) -> Tensor:
    """[windows, window_samples] -> [windows, 1, frames, width]"""
    assert isinstance(detector, NeuralDetector)
    features = detector.network.features
    return features(torch.tensor(windows, device=features.taper.device)).cpu()


def _run(stage: Stage, images: Sequence[Tensor]) -> Tensor:
    """`images` are the features and the outputs of all earlier stages."""
    geometry = stage.geometry
    image, *others = (images[-back] for back in geometry.inputs_back)
    (top, left), (bottom, right) = geometry.padding, geometry.padding_after
    image = functional.pad(image, (left, right, top, bottom))
    if geometry.keeps_scale:
        pool: Any = functional.avg_pool2d if geometry.kind == "average" else functional.max_pool2d
        return pool(image, geometry.kernel, geometry.stride)
    if stage.weight is None:
        sums = image + others[0]
    else:
        weight = torch.tensor(stage.weight, dtype=torch.float32).permute(0, 3, 1, 2)
        bias = torch.tensor(stage.bias, dtype=torch.float32)
        groups = len(weight) if geometry.kind == "depthwise" else 1
        sums = functional.conv2d(image, weight, bias, geometry.stride, 0, geometry.dilation, groups)
    return sums.relu() if geometry.relu and geometry.kind != "logit" else sums


def _images(detector: Detector, stages: Sequence[Stage], windows: Floats) -> list[Tensor]:
    images = [float_features(detector, windows)]
    for stage in stages:
        images.append(_run(stage, images))
    return images


@torch.no_grad()
def _check_stages(detector: Detector, stages: Sequence[Stage], windows: Floats) -> None:
    """torch.fx does not see hooks, nor a tensor that changes in place under another name."""
    assert isinstance(detector, NeuralDetector)
    network = detector.network
    expected = network(torch.tensor(windows, device=network.features.taper.device)).cpu().flatten()
    logits = _images(detector, stages, windows)[-1].flatten()
    if not torch.allclose(logits, expected, LOGIT_TOLERANCE, LOGIT_TOLERANCE):
        raise UnsupportedModelError(
            "its forward() computes something other than its layers do, as hooks and some "
            "in-place operations can"
        )


def _batches(windows: Floats) -> Iterator[Floats]:
    for start in range(0, len(windows), BATCH_WINDOWS):
        for gain_db in GAINS_DB:
            batch = np.asarray(windows[start : start + BATCH_WINDOWS], np.float32)
            yield np.clip(batch * np.float32(10 ** (gain_db / 20)), -1, 1)


def _short(values: Sequence[float] | Tensor) -> list[float]:
    return [float(f"{value:.4g}") for value in values]


def measure_ranges(detector: Detector, windows: Floats, audio: str) -> Ranges:
    """`windows` is [windows, window_samples] of training audio, which `audio` names in words."""
    stages = plan_stages(fold_graph(detector))
    _check_stages(detector, stages, np.asarray(windows[:CHECKED_WINDOWS], np.float32))
    # One entry a batch, for the features and then for each stage's output.
    lows, highs, means = ([[] for _ in range(len(stages) + 1)] for _ in range(3))  # type: ignore[var-annotated]
    for batch in _batches(windows):
        for index, image in enumerate(_images(detector, stages, batch)):
            lows[index].append(image.amin((0, 2, 3)))
            highs[index].append(image.amax((0, 2, 3)))
            means[index].append(image.mean((2, 3)))
    lowest = [_short(torch.stack(batches).amin(0)) for batches in lows]
    highest = [_short(torch.stack(batches).amax(0)) for batches in highs]
    return {
        "format_version": FORMAT_VERSION,
        "weights_sha256": _weights_sha256(detector),
        "audio": audio,
        "features": lowest[0] + highest[0],
        "logits": lowest[-1] + highest[-1],
        "input_means": [
            _short(torch.cat(means[index + 1 - stage.geometry.inputs_back[0]]).mean(0))
            for index, stage in enumerate(stages)
        ],
        "output_highs": highest[1:],
        "output_lows": lowest[1:],
    }


def store_activation_ranges(detector: Detector, windows: Floats, audio: str) -> None:
    """Keep the ranges with the finished weights, so that export needs no corpora to calibrate."""
    detector.provenance[PROVENANCE_KEY] = measure_ranges(detector, windows, audio)


def stored_ranges(detector: Detector) -> Ranges | None:
    """None if there are none, or if the weights have changed since, as fine-tuning does."""
    ranges: Any = detector.provenance.get(PROVENANCE_KEY) or {}
    made_for = ranges.get("format_version"), ranges.get("weights_sha256")
    return ranges if made_for == (FORMAT_VERSION, _weights_sha256(detector)) else None
