"""Float stages to int8 ones.

A ReLU commutes with scaling, so each channel's range is folded into the weights on either side of
it, and every channel spans all 256 levels although the .tflite has one scale a tensor. Weight
scales are chosen so that each rescaling multiplier fits 15 bits, which one instruction applies.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snoreml.export.ir import Network, Spectrum
from snoreml.export.mcu.calibration import Ranges
from snoreml.export.mcu.stages import Doubles, Geometry, Stage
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
    drift = (values - exact).sum((1, 2)) @ mean_levels
    return values.astype(np.int64), np.round(bias / steps - drift).astype(np.int64)


def _multipliers(steps: Doubles, highs: Doubles, input_step: float) -> Doubles:
    """The most output levels for a sum of 1 at which no output clips."""
    highs = np.maximum(highs, max(LEAST_RANGE_SHARE * float(np.median(highs)), 1e-6))
    # A weight scale is the multiplier over the input's step, so the one must divide the other.
    unit = int(math.frexp(input_step)[0] * 2**STEP_BITS)
    unit //= unit & -unit
    counts = np.floor(steps * TOP_LEVEL / highs * 2**MULTIPLIER_BITS / unit)
    least, most = MULTIPLIER_RANGE
    return np.clip(counts, math.ceil(least / unit), most // unit) * unit / 2**MULTIPLIER_BITS


def _logit_scale(ranges: Ranges) -> Scale:
    low, high = np.clip(np.multiply(ranges["logits"], [-1.1, 1.1]), *LOGIT_REACH)
    return Scale.spanning(-float(low), float(high))


def quantise(network: Network, stages: list[Stage], ranges: Ranges) -> list[QuantisedStage]:
    scale = _feature_scale(network.spectrum, ranges)
    hidden = Scale(2.0**-4, 0)
    # What a level of each input channel is worth in the float network.
    level_values = np.array([scale.step])
    quantised = []
    for stage, means, highs in zip(
        stages, ranges["input_means"], ranges["output_highs"], strict=True
    ):
        if stage.weight is None or stage.bias is None:
            quantised.append(QuantisedStage(stage.geometry, scale, scale, None))
            continue
        weight, mean_levels = stage.weight * level_values, np.array(means) / level_values
        steps = _finest_steps(weight, stage.bias, scale.zero)
        if stage.geometry.kind == "logit":
            output, sum_steps = _logit_scale(ranges), steps
        else:
            multipliers = _multipliers(steps, np.array(highs), scale.step)
            # The least multiplier may be too large for the range: then the weights give way.
            steps = np.maximum(steps, np.array(highs) / TOP_LEVEL * multipliers)
            output, sum_steps = hidden, multipliers * hidden.step
            level_values = steps / multipliers
        values, bias = _rounded(weight, stage.bias, steps, mean_levels, scale is not hidden)
        weights = Weights(values, bias, sum_steps)
        quantised.append(QuantisedStage(stage.geometry, scale, output, weights))
        scale = output
    return quantised
