"""Float stages to int8 ones.

A ReLU commutes with scaling, so each channel's range is folded into the weights on either side of
it, and every channel spans all 256 levels although the .tflite has one scale a tensor. Weight
scales are chosen so that each rescaling multiplier fits 15 bits, which one instruction applies.

Tensors that are added share their channels' ranges, so an addition is exact in every runtime.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snoreml.export.ir import Network, Spectrum
from snoreml.export.mcu.calibration import Ranges
from snoreml.export.mcu.stages import Doubles, Geometry, Stage
from snoreml.export.target import UnsupportedModelError
from snoreml.runtime.description import Floats

Integers = NDArray[np.int64]

TOP_LEVEL = 255
INT8_OFFSET = 128
MOST_WEIGHT = 127
# A multiplier m stands for m / 2**20. See SNORE_OUTPUT_SHIFT in snore_internal.h.
MULTIPLIER_BITS = 20
MULTIPLIER_RANGE = (2**8, 2**15 - 1)
# Steps have few bits, so that the .tflite's float32 scales give back the multipliers exactly.
STEP_BITS = 7
# Two channels share a 32-bit sum. The margin is for rounding and for the lower channel's carry.
MOST_SUM = 0.95 * 2**23
# A channel that calibration hardly woke keeps room, as a share of its layer's median range.
LEAST_RANGE_SHARE = 0.5
# The logit spans at least the first of these on each side of zero, and at most the second.
LOGIT_REACH = (8.0, 24.0)
# Nominal, since each channel has its own worth in the float network.
HIDDEN_STEP = 2.0**-4
# An addition's input may be coarser than its output by this much, and still sum within 16 bits.
MOST_ADD_FACTOR = 64


@dataclass(frozen=True)
class Scale:
    """A real value is `step * (level - zero)`, where levels run from 0 to 255."""

    step: float
    zero: int

    @classmethod
    def spanning(cls, low: float, high: float) -> "Scale":
        low, high = min(low, 0), max(high, 1e-6)
        mantissa, exponent = math.frexp((high - low) / TOP_LEVEL)
        step = math.ldexp(math.ceil(mantissa * 2**STEP_BITS), exponent - STEP_BITS)
        return cls(step, round(-low / step))

    @property
    def zero_point(self) -> int:
        return self.zero - INT8_OFFSET

    def to_int8(self, values: Floats) -> NDArray[np.int8]:
        levels = np.clip(np.floor(values / self.step + 0.5) + self.zero, 0, TOP_LEVEL)
        return (levels - INT8_OFFSET).astype(np.int8)

    def from_int8(self, values: NDArray[np.int8]) -> Floats:
        return ((values.astype(np.float32) - self.zero_point) * self.step).astype(np.float32)


@dataclass(frozen=True)
class Weights:
    values: Integers  # [out, rows, columns, in]
    # In units of the sum, for inputs whose zero has been taken off.
    bias: Integers
    # The output's real value for a sum of 1, by channel.
    sum_steps: Doubles


@dataclass(frozen=True)
class QuantisedStage:
    geometry: Geometry
    input: Scale
    output: Scale
    weights: Weights | None
    # Of an addition.
    second_input: Scale | None = None


def _feature_scale(spectrum: Spectrum, ranges: Ranges) -> Scale:
    low, high = ranges["features"]
    if spectrum.dct is None:
        # Log-mel values are bounded by silence and by a full-scale tone, so none need clip.
        loudest = float(spectrum.taper.sum()) ** 2 / 2
        bounds = np.log([[spectrum.settings.power_floor], [loudest]])
        normalised = (bounds - spectrum.mean) / spectrum.std
        low, high = normalised.min(), normalised.max()
    return Scale.spanning(float(low), float(high))


def _round_to_total(values: Doubles, totals: Doubles) -> Doubles:
    """Round along the last axis so that it sums to `totals`, by largest remainders."""
    floors = np.floor(values)
    ranks = np.argsort(np.argsort(floors - values, axis=-1, kind="stable"), axis=-1)
    return floors + (ranks < (totals - floors.sum(-1))[..., None])


def _round_keeping_sums(weight: Doubles) -> Doubles:
    """Kernels, and columns of kernels, that sum to zero ignore the level. They still do after."""
    columns = weight[..., 0].transpose(0, 2, 1)
    column_sums = _round_to_total(columns.sum(2), np.round(columns.sum((1, 2))))
    return _round_to_total(columns, column_sums).transpose(0, 2, 1)[..., None]


def _finest_steps(weight: Doubles, bias: Doubles, zero: int) -> Doubles:
    """The smallest weight step of each channel at which no weight or sum can overflow."""
    flat = weight.reshape(len(weight), -1)
    one_sided = np.maximum(flat.clip(min=0).sum(1), -flat.clip(max=0).sum(1))
    largest_sum = TOP_LEVEL * one_sided + np.abs(bias - zero * flat.sum(1))
    # Just above the bound, so that rounding up cannot pass it.
    return np.maximum(np.abs(flat).max(1) / (MOST_WEIGHT - 1e-3), largest_sum / MOST_SUM) + 1e-30


def _rounded(
    weight: Doubles, bias: Doubles, steps: Doubles, mean_levels: Doubles, is_first: bool
) -> tuple[Integers, Integers]:
    exact = weight / steps[:, None, None, None]
    values = _round_keeping_sums(exact) if is_first else np.round(exact)
    # The bias takes up what rounding adds to the mean output.
    drift = ((values - exact).sum((1, 2)) * mean_levels).sum(1)
    return values.astype(np.int64), np.round(bias / steps - drift).astype(np.int64)


def _with_room(spans: Doubles) -> Doubles:
    return np.maximum(spans, max(LEAST_RANGE_SHARE * float(np.median(spans)), 1e-6))


def _multipliers(ratios: Doubles, input_step: float, rounded: np.ufunc) -> Doubles:
    """Output levels for a sum of 1 that the kernels can apply, next to `ratios`."""
    # A weight scale is the multiplier over the input's step, so the one must divide the other.
    unit = int(math.frexp(input_step)[0] * 2**STEP_BITS)
    unit //= unit & -unit
    counts = rounded(ratios * 2**MULTIPLIER_BITS / unit)
    least, most = MULTIPLIER_RANGE
    return np.clip(counts, math.ceil(least / unit), most // unit) * unit / 2**MULTIPLIER_BITS


def _logit_scale(ranges: Ranges) -> Scale:
    low, high = np.clip(np.multiply(ranges["logits"], [-1.1, 1.1]), *LOGIT_REACH)
    return Scale.spanning(-float(low), float(high))


def _by_channel(values: Sequence[float], channels: int) -> Doubles:
    """Stored ranges may lack idle channels."""
    return np.pad(np.array(values, np.float64), (0, channels - len(values)))


def _zero_and_spans(geometry: Geometry, ranges: Ranges, index: int) -> tuple[int, Doubles]:
    """The level of zero that wastes least, and what 255 levels of each channel must then span."""
    highs = _by_channel(ranges["output_highs"][index], geometry.channels_out)
    if geometry.relu or geometry.kind == "logit":
        return 0, highs
    lows = _by_channel(ranges["output_lows"][index], geometry.channels_out)
    zeros = np.arange(1, TOP_LEVEL)[:, None]
    spans = TOP_LEVEL * np.maximum(highs / (TOP_LEVEL - zeros), -lows / zeros)
    best = int(np.log(spans + 1e-12).sum(1).argmin())
    return best + 1, spans[best]


def _added_spans(geometries: Sequence[Geometry], spans: Sequence[Doubles]) -> dict[int, Doubles]:
    """The spans that stages share because their outputs meet in additions, by stage."""
    origins, groups = [-1], list[set[int]]()
    for index, geometry in enumerate(geometries):
        inputs = [origins[-back] for back in geometry.inputs_back]
        origins.append(inputs[0] if geometry.keeps_scale else index)
        if geometry.kind == "add":
            joined = {index, *inputs}.union(*(one for one in groups if one.intersection(inputs)))
            groups = [one for one in groups if not one & joined] + [joined]
    widest = [_with_room(np.max([spans[index] for index in group], axis=0)) for group in groups]
    return {index: span for group, span in zip(groups, widest, strict=True) for index in group}


@dataclass(frozen=True)
class _Levels:
    scale: Scale
    # What a level of each channel is worth in the float network.
    values: Doubles


def _add_factor(ratios: Doubles) -> int:
    """How much coarser than an addition's output its input must be, for the multipliers to fit."""
    largest = 0.99 * MULTIPLIER_RANGE[1] / 2**MULTIPLIER_BITS
    factor = 2 ** max(0, math.ceil(math.log2(ratios.max() / largest)))
    if factor > MOST_ADD_FACTOR:
        raise UnsupportedModelError("a layer before an addition has weights too large for int8")
    return int(factor)


def _steps_and_output(
    finest: Doubles, input_step: float, zero: int, spans: Doubles, is_added: bool
) -> tuple[Doubles, Doubles, _Levels]:
    """A hidden stage's weight steps, its multipliers, and the levels of its output."""
    if is_added:
        factor = _add_factor(finest * TOP_LEVEL / spans)
        values = factor * spans / TOP_LEVEL
        multipliers = _multipliers(finest / values, input_step, np.ceil)
        return multipliers * values, multipliers, _Levels(Scale(factor * HIDDEN_STEP, zero), values)
    multipliers = _multipliers(finest * TOP_LEVEL / _with_room(spans), input_step, np.floor)
    # The least multiplier may be too large for the range: then the weights give way.
    steps = np.maximum(finest, spans / TOP_LEVEL * multipliers)
    return steps, multipliers, _Levels(Scale(HIDDEN_STEP, zero), steps / multipliers)


def quantise(network: Network, stages: list[Stage], ranges: Ranges) -> list[QuantisedStage]:
    """The stages in int8.

    Args:
        network: Gives the features.
        stages: From `plan_stages`.
        ranges: Of this network on audio.
    """
    geometries = [stage.geometry for stage in stages]
    zeros, spans = zip(
        *(_zero_and_spans(g, ranges, i) for i, g in enumerate(geometries)), strict=True
    )
    added, scale = _added_spans(geometries, spans), _feature_scale(network.spectrum, ranges)
    outputs, quantised = [_Levels(scale, np.array([scale.step]))], []
    for index, (stage, geometry) in enumerate(zip(stages, geometries, strict=True)):
        given, *others = (outputs[-back] for back in geometry.inputs_back)
        output, weights, second = given, None, None
        if geometry.kind == "add":
            output = _Levels(Scale(HIDDEN_STEP, zeros[index]), added[index] / TOP_LEVEL)
            second = others[0].scale
        elif stage.weight is not None and stage.bias is not None:
            # By [out, in], where a depthwise convolution's channel has only its own input.
            shape = (-1, 1) if geometry.kind == "depthwise" else (1, -1)
            means = _by_channel(ranges["input_means"][index], geometry.channels_in) / given.values
            weight = stage.weight * given.values.reshape(shape)[:, None, None]
            steps = sum_steps = _finest_steps(weight, stage.bias, given.scale.zero)
            if geometry.kind == "logit":
                output = _Levels(_logit_scale(ranges), steps)
            else:
                needs = zeros[index], added.get(index, spans[index]), index in added
                steps, multipliers, output = _steps_and_output(steps, given.scale.step, *needs)
                sum_steps = multipliers * output.scale.step
            is_first = geometry.channels_in == 1
            rounded = _rounded(weight, stage.bias, steps, means.reshape(shape), is_first)
            weights = Weights(*rounded, sum_steps)
        quantised.append(QuantisedStage(geometry, given.scale, output.scale, weights, second))
        outputs.append(output)
    return quantised
