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
    """Real parts come before imaginary ones. A real signal needs only k up to rows / 2."""

    first: Floats  # [columns, 2 * kept k, rows], with the taper in it
    second: Floats  # [kept k, 2 * bins a k, columns * 2]
    mel: Floats  # [bands, kept k * bins a k]


def two_stage_dft(taper: Floats, mel: Floats) -> TwoStageDft:
    """`mel` is [bins, bands]. Bins that no band uses are not computed."""
    size = len(taper)
    columns = max(n for n in range(1, int(size**0.5) + 1) if size % n == 0)
    rows = size // columns
    kept = np.arange(rows // 2 + 1)
    first = np.exp(-2j * np.pi * np.outer(kept, np.arange(rows)) / rows)
    first = first * taper.reshape(rows, columns).T[:, None]

    # A bin has the power of its mirror image, so it may be computed as either.
    bins_of: list[list[int]] = [[] for _ in kept]
    for used in np.flatnonzero(mel.any(axis=1)).tolist():
        computed = used if used % rows <= rows // 2 else size - used
        bins_of[computed % rows].append(computed)
    width = max(map(len, bins_of))
    second = np.zeros((len(kept), width, columns), complex)
    bands = np.zeros((len(kept), width, mel.shape[1]))
    for k, bins in enumerate(bins_of):
        second[k, : len(bins)] = np.exp(-2j * np.pi * np.outer(bins, np.arange(columns)) / size)
        bands[k, : len(bins)] = mel[[min(index, size - index) for index in bins]]
    to_real, to_imaginary = (
        np.stack(parts, axis=-1).reshape(len(kept), width, -1)
        for parts in ((second.real, -second.imag), (second.imag, second.real))
    )
    return TwoStageDft(
        np.concatenate([first.real, first.imag], axis=1).astype(np.float32),
        np.concatenate([to_real, to_imaginary], axis=1).astype(np.float32),
        bands.reshape(-1, mel.shape[1]).T.astype(np.float32),
    )
