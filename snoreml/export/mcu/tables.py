"""The numbers of snore_model.c, in the layouts that snore_internal.h describes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snoreml.export.ir import Spectrum
from snoreml.export.mcu.quantise import MULTIPLIER_BITS, Integers, QuantisedStage, Scale
from snoreml.export.mcu.stages import Geometry
from snoreml.runtime.description import Floats

PCM_FULL_SCALE = 32768
OUTPUT_SHIFT = 12


def first_radix(fft_samples: int) -> int:
    """The passes after the first are of radix 4."""
    return 4 if int(math.log2(fft_samples // 2)) % 2 == 0 else 2


def _digit_reversed(count: int) -> NDArray[np.intp]:
    digits = round(math.log(count, 4))
    return np.arange(count).reshape([4] * digits).transpose().ravel()


def _pairs(values: NDArray[np.complex128]) -> Floats:
    return np.stack([values.real, values.imag], axis=-1).astype(np.float32)


def _bands(mel: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Each band's run of bins, widened with zeros to whole fours that stay inside the spectrum."""
    bands, weights = [], []
    for column in mel.T:
        used = np.flatnonzero(column) if column.any() else [0]
        quads = min(math.ceil((used[-1] - used[0] + 1) / 4), len(column) // 4)
        first = min(used[0], len(column) - 4 * quads)
        bands.append((first, quads))
        weights.append(column[first : first + 4 * quads])
    return np.array(bands), np.concatenate(weights)


def feature_tables(spectrum: Spectrum, scale: Scale) -> dict[str, NDArray[Any]]:
    """Keyed by C declaration."""
    size = spectrum.settings.fft_samples
    points, radix = size // 2, first_radix(size)
    order = 2 * _digit_reversed(points // radix)
    samples = order[:, None, None] + np.arange(0, size, size // radix)[:, None] + np.arange(2)
    turns = np.outer(np.arange(points // 4), [1, 2, 3]) / points
    split_turns = np.arange(1, points // 2 + 1) / size
    bands, band_weights = _bands(spectrum.mel)
    gain = 1 / (spectrum.std.astype(np.float64) * scale.step)
    # The half makes the cast to an integer round.
    scaling = np.stack([gain, scale.zero + 0.5 - spectrum.mean * gain], axis=1)
    tables = {
        "uint16_t snore_fft_order[]": order,
        # Unfolding the half-length FFT doubles it.
        "snore_real snore_taper[]": spectrum.taper[samples.ravel()]
        / np.float32(2 * PCM_FULL_SCALE),
        "snore_complex snore_twiddles[][3]": _pairs(np.exp(-2j * np.pi * turns)),
        "snore_complex snore_split_twiddles[]": _pairs(-1j * np.exp(-2j * np.pi * split_turns)),
        "snore_band snore_bands[]": bands,
        "snore_weight snore_band_weights[]": band_weights,
        "snore_real snore_feature_scaling[][2]": scaling.astype(np.float32),
    }
    if spectrum.dct is not None:
        tables["snore_real snore_dct[][SNORE_BANDS]"] = spectrum.dct.T
    return tables


def _scaling_words(stage: QuantisedStage) -> NDArray[np.int64]:
    """TFLite Micro rounds twice: at half of the product's last bit, then at half a level.

    Returns a row for each pair of channels.
    """
    assert stage.weights is not None
    multipliers = np.round(stage.weights.sum_steps / stage.output.step * 2**MULTIPLIER_BITS)
    shifts = MULTIPLIER_BITS - np.frexp(multipliers)[1]
    rounding = 2 ** (OUTPUT_SHIFT - 1) + 2.0 ** (OUTPUT_SHIFT - 1 - shifts)
    if stage.geometry.kind == "convolution" and stage.geometry.relu:
        return (multipliers + rounding * 2**16).astype(np.int64).reshape(-1, 2)
    # Its second rounding goes away from zero, so a negative sum rounds one bit lower.
    last_bits = 2.0 ** (OUTPUT_SHIFT - shifts)
    words = multipliers + last_bits * 2**16, rounding + stage.output.zero * 2**OUTPUT_SHIFT
    return np.hstack([one.reshape(-1, 2) for one in words]).astype(np.int64)


def weight_bytes(geometry: Geometry) -> int:
    """The size of `weight_records`."""
    depth, channels = geometry.depth, geometry.channels_out
    sizes = {
        "convolution": channels * (depth + (8 if geometry.relu else 12)),
        "depthwise": 4 * depth + channels * (2 * depth + 12),
        "logit": 2 * depth + 8,
        "add": 12,
    }
    return sizes.get(geometry.kind, 0)


def _addition_record(stage: QuantisedStage) -> Integers:
    assert stage.second_input is not None
    inputs = stage.input, stage.second_input
    factors = [round(scale.step / stage.output.step) for scale in inputs]
    return np.array([*factors, stage.output.zero - np.dot(factors, [one.zero for one in inputs])])


def _depthwise_records(stage: QuantisedStage, patches: Integers, bias: Integers) -> Integers:
    geometry = stage.geometry
    columns, rows = np.indices(geometry.kernel[::-1]).reshape(2, -1)
    offsets = (columns * geometry.dilation[1] * geometry.kernel[0] + rows) * geometry.channels_in
    words = (patches[:, ::2] & 0xFFFF) | (patches[:, 1::2] & 0xFFFF) << 16
    by_taps = words.reshape(-1, 4, words.shape[1]).transpose(0, 2, 1)
    parts = [one.reshape(len(by_taps), -1) for one in (bias, by_taps, _scaling_words(stage))]
    return np.append(np.resize(offsets, geometry.depth), np.hstack(parts))


def _pair_records(stage: QuantisedStage, patches: Integers, bias: Integers) -> Integers:
    idle = len(bias) % 2
    patches, bias = np.pad(patches, [(0, idle), (0, 0)]), np.pad(bias, (0, idle))
    both = (patches[::2] + 256 * patches[1::2]).reshape(-1, stage.geometry.depth // 4, 4)
    words = (both[..., :2] & 0xFFFF) | (both[..., 2:] & 0xFFFF) << 16
    parts = [bias[::2], bias[::2] + 256 * bias[1::2], words.reshape(len(both), -1)]
    if stage.geometry.kind == "convolution":
        parts.append(_scaling_words(stage))
    return np.column_stack(parts)


def weight_records(stage: QuantisedStage) -> NDArray[np.uint32]:
    """The `weights` of a snore_layer.

    Args:
        stage: One whose `weight_bytes` are not 0.
    """
    if stage.weights is None:
        words = _addition_record(stage)
    else:
        values = stage.weights.values
        patches = values.transpose(0, 2, 1, 3).reshape(len(values), -1)
        bias = stage.weights.bias - stage.input.zero * patches.sum(1)
        patches = np.pad(patches, [(0, 0), (0, stage.geometry.depth - patches.shape[1])])
        records = _depthwise_records if stage.geometry.kind == "depthwise" else _pair_records
        words = records(stage, patches, bias)
    return (words.ravel() & 0xFFFFFFFF).astype(np.uint32)
