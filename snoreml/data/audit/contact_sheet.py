"""A page of spectrograms, for seeing at a glance what a dataset sounds like."""

import math
import random
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snoreml.common.files import atomic_file
from snoreml.data.cache import BUILD_RATE, load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.weak_labels import snore_spans

COLUMNS, MIN_ROWS, MAX_ROWS = 6, 6, 16
SHOWN_S, RANGE_DB = 10.0, 70
FRAME, FRAMES = 512, 240
BANDS_HZ = np.geomspace(50, BUILD_RATE / 2, 97)


def _rows(manifest: Manifest) -> list[list[Clip]]:
    """Random clips, a row or more for each source and class."""
    by_kind: dict[tuple[bool, str], list[Clip]] = defaultdict(list)
    for clip in manifest.clips:
        by_kind[not clip.is_snore, clip.source].append(clip)
    count = COLUMNS * max(1, MIN_ROWS // len(by_kind))
    rows = []
    for _, clips in sorted(by_kind.items()):
        some = random.Random(0).sample(clips, min(count, len(clips)))
        rows += [some[first : first + COLUMNS] for first in range(0, len(some), COLUMNS)]
    return rows if len(rows) <= MAX_ROWS else rows[: MAX_ROWS // 2] + rows[-MAX_ROWS // 2 :]


def _spectrogram_db(audio: np.ndarray) -> np.ndarray:
    """[bands, FRAMES]"""
    starts = np.linspace(0, len(audio) - 1, FRAMES).astype(int)
    frames = np.pad(audio, FRAME // 2)[starts[:, None] + np.arange(FRAME)] * np.hanning(FRAME)
    power = np.abs(np.fft.rfft(frames)) ** 2
    edges = np.round(BANDS_HZ * FRAME / BUILD_RATE).astype(int)
    banded = np.add.reduceat(power, edges[:-1], axis=1) / np.maximum(1, np.diff(edges))
    return np.asarray(10 * np.log10(banded.T + 1e-12))


def _draw(axes: Axes, clip: Clip, is_leftmost: bool) -> None:
    audio = load_clip(clip, BUILD_RATE)
    snores = snore_spans(clip, audio, BUILD_RATE)
    start_s = max(0, min(snores[0][0] - 1, len(audio) / BUILD_RATE - SHOWN_S)) if snores else 0
    shown = audio[round(start_s * BUILD_RATE) :][: round(SHOWN_S * BUILD_RATE)]
    end_s = start_s + len(shown) / BUILD_RATE
    image = _spectrogram_db(shown)
    top_db, octaves = max(image.max(), -30), np.log2(BANDS_HZ[[0, -1]])
    axes.imshow(
        image, "magma", vmin=top_db - RANGE_DB, vmax=top_db, origin="lower", aspect="auto",
        extent=(start_s, end_s, octaves[0], octaves[1]),
    )  # fmt: skip
    bars = [(a, b - a) for a, b in snores if a < end_s]
    axes.broken_barh(bars, (octaves[1] - 0.3, 0.3), color="#35e0a1")
    axes.set(xlim=(start_s, end_s), ylim=octaves, xticks=[])
    ticks = {100: "100 Hz", 1000: "1 kHz", 4000: "4 kHz"} if is_leftmost else {}
    axes.set_yticks([math.log2(hz) for hz in ticks], list(ticks.values()), fontsize=7)
    name = Path(clip.audio).name
    heading = f"{clip.source[:14]}, {clip.label}, {clip.split}, {end_s - start_s:.3g} s"
    detail = f"{name[-22:]}  {clip.kind[:14]}"
    axes.set_title(f"{heading}\n{detail}", fontsize=7.5, loc="left", pad=3, parse_math=False)


def write_contact_sheet(manifest: Manifest, path: Path) -> None:
    rows = _rows(manifest)
    height = 1.5 * len(rows) + 0.6
    figure = Figure(figsize=(14, height))
    grid = figure.add_gridspec(
        len(rows), COLUMNS, left=0.04, right=0.99, bottom=0.1 / height, top=1 - 0.85 / height,
        hspace=0.42, wspace=0.05,
    )  # fmt: skip
    for row, clips in enumerate(rows):
        for column, clip in enumerate(clips):
            _draw(figure.add_subplot(grid[row, column]), clip, column == 0)
    generated = " (GENERATED sound)" if manifest.generated else ""
    title = f"{manifest.name}{generated}: random clips. Green marks what counts as a snore."
    figure.suptitle(title, x=0.04, y=1 - 0.15 / height, ha="left", parse_math=False)
    with atomic_file(path) as scratch:
        figure.savefig(scratch, dpi=100)
