"""The table of layers that snore_network.c walks: who reads whom, and how many rows each holds.

Overlapping windows share the stages up to the first that pads along time. A history then keeps one
window's rows, and the rest of the network runs over them once a window.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snoreml.export.ir import Network
from snoreml.export.mcu.stages import Geometry, sharing_points

Ticks = NDArray[np.int64]

FEATURES = -1
# Where a window's rows would take more than this, an earlier and smaller output is kept.
MOST_HISTORY_BYTES = 16_000
# Padding rows come before or after all others. This many ticks lie between two stages' padding.
PADDING_TICKS = 2**24


@dataclass(frozen=True)
class Entry:
    """One snore_layer. A "queue" and a "history" only hold rows, in front of their stage."""

    kind: str
    stage: int
    # The entry whose output it takes, or FEATURES.
    source: int
    # Of its input buffer, with padding.
    rows: int
    columns: int
    channels: int
    row_stride: int = 1
    row_dilation: int = 1

    @property
    def input_bytes(self) -> int:
        """Kernels read a patch in fours, and so up to three bytes past the last."""
        return self.row_dilation * self.rows * self.columns * self.channels + 3


@dataclass(frozen=True)
class Schedule:
    entries: list[Entry]
    # How many of them run on from window to window, a history included.
    shared_entries: int

    def readers(self, source: int) -> list[int]:
        return [index for index, entry in enumerate(self.entries) if entry.source == source]


def _output_shapes(geometries: Sequence[Geometry]) -> list[tuple[int, int, int]]:
    """The rows, columns and channels of the features, then of each stage's output."""
    return [(*geometries[0].size_in, 1), *((*g.size_out, g.channels_out) for g in geometries)]


def _output_ticks(
    index: int, geometry: Geometry, row_stride: int, inputs: list[Ticks], is_shared: bool
) -> Ticks:
    """When each row of a stage's output is made, given when the rows of its inputs are."""
    if geometry.kind == "add":
        count = min(map(len, inputs))
        return np.maximum(inputs[0][:count], inputs[1][:count])
    before = np.arange(geometry.padding[0]) - (index + 1) * PADDING_TICKS
    after = np.arange(geometry.padding_after[0]) + (index + 1) * PADDING_TICKS
    ticks = np.concatenate([before, inputs[0][max(0, -geometry.padding[0]) :], after])
    made = ticks[geometry.span[0] - 1 :: row_stride]
    return made if is_shared else made[: geometry.size_out[0]]


def _most_waiting_rows(arrivals: Ticks, departures: Ticks) -> int:
    return int((np.arange(len(arrivals)) + 1 - np.searchsorted(departures, arrivals)).max())


def _chosen_sharing(network: Network, geometries: Sequence[Geometry]) -> list[int]:
    points, shapes = sharing_points(network, geometries), _output_shapes(geometries)
    small = [count for count in points if math.prod(shapes[count]) <= MOST_HISTORY_BYTES]
    return points[max(small) if small else min(points)] if points else []


def plan_schedule(network: Network, geometries: Sequence[Geometry]) -> Schedule:
    """The entries of `snore_layers`.

    Args:
        network: Gives the window, the hop and the frames.
        geometries: Of all its stages.
    """
    strides, shapes = _chosen_sharing(network, geometries), _output_shapes(geometries)
    shared_stages, entries, shared_entries = len(strides) - 1, list[Entry](), 0
    hop_frames = network.description.hop_samples // network.spectrum.settings.frame_hop_samples
    # For the features and each stage: the entry that makes the rows, and when it does.
    makers, ticks = [FEATURES], [np.arange(shapes[0][0] + (2 * hop_frames if strides else 0))]
    for index, geometry in enumerate(geometries):
        if index == shared_stages:
            entries.append(Entry("history", index, makers[-1], *shapes[index], strides[-1]))
            makers[-1], ticks[-1] = len(entries) - 1, np.arange(shapes[index][0])
            shared_entries = len(entries)
        is_shared = index < shared_stages
        stride = strides[index] if is_shared else geometry.stride[0]
        inputs = [ticks[-back] for back in geometry.inputs_back]
        made = _output_ticks(index, geometry, stride, inputs, is_shared)
        if geometry.kind == "add":
            for kind, back in zip(("queue", "add"), geometry.inputs_back, strict=True):
                rows = _most_waiting_rows(ticks[-back], made)
                entries.append(
                    Entry(kind, index, makers[-back], rows, *shapes[index + 1 - back][1:])
                )
        else:
            columns = geometry.size_in[1] if geometry.kind == "crop" else geometry.padded_size[1]
            buffer = (geometry.kernel[0], columns, geometry.channels_in)
            source = makers[-geometry.inputs_back[0]]
            entries.append(
                Entry(geometry.kind, index, source, *buffer, stride, geometry.dilation[0])
            )
        makers.append(len(entries) - 1)
        ticks.append(made)
    return Schedule(entries, len(entries) if shared_stages == len(geometries) else shared_entries)
