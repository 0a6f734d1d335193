"""The feature tables as whole numbers, for processors without an FPU.

Samples gain as many bits below the point as a full-scale frame leaves room for in 32. The rounding
of the FFT then stays below that of 16-bit audio, without a scale for each frame.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snoreml.export.ir import Spectrum
from snoreml.export.mcu.quantise import Scale
from snoreml.export.mcu.tables import PCM_FULL_SCALE, feature_tables

TAPER_BITS = TWIDDLE_BITS = 15
BAND_WEIGHT_BITS = 12
# FRACTION_BITS in snore_features.c.
FRACTION_BITS = 16
# A spectrum's total power takes at most 61 bits, and a band's weighted sum of it 63.
AMPLITUDE_BITS, POWER_SHIFT = 30.5, 10


def _sample_fraction_bits(spectrum: Spectrum) -> int:
    """By Parseval's theorem, this bounds each bin and their sum."""
    taper = spectrum.taper.astype(np.float64) / np.abs(spectrum.taper).max()
    largest = 2 * PCM_FULL_SCALE * math.sqrt(len(taper) * np.square(taper).sum())
    return min(TAPER_BITS - 1, math.floor(AMPLITUDE_BITS - math.log2(largest)))


def fixed_constants(spectrum: Spectrum) -> dict[str, Any]:
    """Keyed by macro.

    Args:
        spectrum: The model's.
    """
    bits = _sample_fraction_bits(spectrum)
    amplitude = 2 * PCM_FULL_SCALE * 2**bits / float(np.abs(spectrum.taper).max())
    # What a band's power of 1 comes to.
    unit = amplitude**2 * 2.0 ** (BAND_WEIGHT_BITS - POWER_SHIFT)
    return {
        "fixed_taper_shift": TAPER_BITS - bits,
        "fixed_twiddle_bits": TWIDDLE_BITS,
        "fixed_power_shift": POWER_SHIFT,
        "fixed_power_floor": min(max(1, round(spectrum.settings.power_floor * unit)), 2**62),
        "fixed_log_unit": round(math.log(unit) * 2**FRACTION_BITS),
    }


def fixed_tables(spectrum: Spectrum, scale: Scale) -> dict[str, NDArray[Any]]:
    """`feature_tables` with every float made a whole number.

    Args:
        spectrum: The model's.
        scale: Of the int8 features.
    """
    tables = feature_tables(spectrum, scale)
    for declaration, table in tables.items():
        if table.dtype.kind != "f":
            continue
        unit, dtype = 2.0**FRACTION_BITS, "int32"
        if "taper" in declaration:
            unit = 2**TAPER_BITS / float(np.abs(table).max())
        elif "twiddles" in declaration:
            unit = 2**TWIDDLE_BITS
        elif "band_weights" in declaration:
            unit, dtype = 2**BAND_WEIGHT_BITS, "uint16"
        most = np.iinfo(dtype).max
        tables[declaration] = np.round(np.float64(table) * unit).clip(-most, most).astype(dtype)
    return tables
