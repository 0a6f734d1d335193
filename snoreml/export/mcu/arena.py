"""The room that a board's TFLite Micro kernels take in the arena, beyond the reference kernels'.

Their rules differ from release to release and cannot be run here, so these are upper bounds.
"""

import math
from collections.abc import Callable, Sequence

from snoreml.export.mcu.stages import Geometry

ESP_NN_PANEL_BYTES = 17 * 1024


def _in_sixteens(count: int) -> int:
    return 16 * math.ceil(count / 16)


def _cmsis_nn_bytes(geometry: Geometry) -> int:
    """Two patches as int16, and a sum for each channel."""
    patch = math.prod(geometry.kernel) * geometry.channels_in
    return 4 * _in_sixteens(patch) + 4 * geometry.channels_out


def _esp_nn_bytes(geometry: Geometry) -> int:
    """Copies of the filter and of the input, padded, aligned or as int16, and of the output.

    Where the input is small, the staging of patches for the 1×1 kernel may be the larger.
    """
    rows, columns = map(sum, zip(geometry.padded_size, geometry.stride, (1, 1), strict=True))
    is_depthwise, aligned = geometry.kind == "depthwise", _in_sixteens(geometry.channels_in)
    channels = aligned if is_depthwise or geometry.kernel == (1, 1) else geometry.channels_in
    patch = math.prod(geometry.kernel) * aligned
    copies = 3 * rows * columns * channels + 2 * patch * (is_depthwise or geometry.channels_out)
    return max(copies, 40 * patch + ESP_NN_PANEL_BYTES) + 16 * _in_sixteens(geometry.channels_out)


SCRATCH_RULES: dict[str, Callable[[Geometry], int]] = {
    "reference": lambda geometry: 0,
    "cmsis-nn": _cmsis_nn_bytes,
    "esp-nn": _esp_nn_bytes,
}


def kernel_scratch_bytes(kernels: str, geometries: Sequence[Geometry]) -> int:
    """The most that any one layer takes, since layers share it.

    Args:
        kernels: A key of SCRATCH_RULES.
        geometries: Of all the stages.
    """
    weighted = [g for g in geometries if g.kind in ("convolution", "depthwise", "logit")]
    return _in_sixteens(max(map(SCRATCH_RULES[kernels], weighted)))
