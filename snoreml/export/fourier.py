"""The mel power of a frame as three small matrix products.

ONNX Runtime's own DFT is several times slower than this, and one dense DFT matrix is slower too
and weighs a megabyte. With a frame of `rows * columns` samples, sample `columns * r + c` and bin
`k + rows * j`, Cooley and Tukey's split is a DFT over r for every c, then one over c for every k.
"""

from dataclasses import dataclass

import numpy as np

from snoreml.runtime.description import Floats


@dataclass(frozen=True)
class TwoStageDft:
    """Real and imaginary parts are separate rows. A real signal needs only k up to rows / 2."""

    first: Floats  # [kept k * 2, rows]
    second: Floats  # [kept k, 2 * bins a k, 2 * columns]
    mel: Floats  # [bands, kept k * 2 * bins a k], for the squares of the second stage


def two_stage_dft(size: int, mel: Floats) -> TwoStageDft:
    """`mel` is [size // 2 + 1, bands]. Bins that no band uses are not computed."""
    columns = max(n for n in range(1, int(size**0.5) + 1) if size % n == 0)
    rows = size // columns
    kept = np.arange(rows // 2 + 1)
    first = np.exp(-2j * np.pi * np.outer(kept, np.arange(rows)) / rows)

    # A bin has the power of its mirror image, so it may be computed as either.
    bins_of: list[list[int]] = [[] for _ in kept]
    for used in np.flatnonzero(mel.any(axis=1)).tolist():
        computed = used if used % rows <= rows // 2 else size - used
        bins_of[computed % rows].append(computed)
    width = max(map(len, bins_of))
    second = np.zeros((len(kept), width, columns), complex)
    bands = np.zeros((len(kept), 2, width, mel.shape[1]))
    for k, bins in enumerate(bins_of):
        second[k, : len(bins)] = np.exp(-2j * np.pi * np.outer(bins, np.arange(columns)) / size)
        bands[k, :, : len(bins)] = mel[[min(index, size - index) for index in bins]]
    return TwoStageDft(
        np.stack([first.real, first.imag], axis=1).reshape(-1, rows).astype(np.float32),
        np.block([[second.real, -second.imag], [second.imag, second.real]]).astype(np.float32),
        bands.reshape(-1, mel.shape[1]).T.astype(np.float32),
    )
