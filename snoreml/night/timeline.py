"""The report's chart: SVG that stretches to any width, with its labels in HTML so they do not."""

import numpy as np
from numpy.typing import NDArray

from snoreml.night.figures import TIMELINE_BINS, Recording

# Each class starts this many decibels above the room.
LOUDNESS_CLASSES = {"soft": 0, "moderate": 12, "loud": 24}
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600)

STYLE = """
svg { display: block; width: 100%; }
.bars { height: 8rem; border-bottom: 1px solid var(--line); }
.levels { height: 2.5rem; fill: var(--muted); opacity: .4; }
svg line { stroke: var(--line); vector-effect: non-scaling-stroke; }
.soft { fill: var(--soft); background: var(--soft); }
.moderate { fill: var(--accent); background: var(--accent); }
.loud { fill: var(--loud); background: var(--loud); }
figcaption { margin: .5rem 0 .25rem; }
.axis { position: relative; height: 1.2rem; margin-top: .2rem; }
.axis span { position: absolute; transform: translateX(-50%); white-space: nowrap; }
.axis span:first-child { transform: none; }
.legend { display: flex; flex-wrap: wrap; gap: .1rem .9rem; }
.legend i { display: inline-block; width: .6rem; height: .6rem; margin-right: .3rem;
  border-radius: 50%; }
audio { width: 100%; height: 2.5rem; }
"""


def _shares_by_loudness(recording: Recording) -> NDArray[np.float64]:
    """The share of each slice of time that is snoring: [loudness classes, bins]."""
    edges = np.linspace(0, recording.duration_s, TIMELINE_BINS + 1)
    seconds = np.zeros((len(LOUDNESS_CLASSES), TIMELINE_BINS))
    for snore in recording.snores:
        kind = sum(snore.above_room_db >= floor for floor in LOUDNESS_CLASSES.values()) - 1
        seconds[kind] += np.diff(edges.clip(snore.start_s, snore.end_s))
    return seconds / max(edges[1], 1e-9)


def _ticks(duration_s: float) -> list[tuple[float, str]]:
    """Each tick's place, in percent, and its label."""
    step_s = next((s for s in _TICK_STEPS_S if duration_s <= 6 * s), None)
    step_s = step_s or 3600 * int(duration_s // (5 * 3600))
    unit_s, unit = (3600, "h") if step_s >= 3600 else (60, "min") if step_s >= 60 else (1, "s")
    later = range(step_s, int(0.95 * duration_s) + 1, step_s)
    return [(0.0, "0"), *((100 * s / duration_s, f"{s // unit_s} {unit}") for s in later)]


def _svg(style: str, label: str, shapes: str) -> str:
    return (
        f'<svg class="{style}" viewBox="0 0 100 100" preserveAspectRatio="none" role="img" '
        f'aria-label="{label}">{shapes}</svg>'
    )


def _bars(shares: NDArray[np.float64], full_share: float) -> str:
    heights = 100 * shares / full_share
    tops = 100 - heights.cumsum(axis=0)
    width = 100 / TIMELINE_BINS
    return "".join(
        f'<rect class="{name}" x="{index * width:.2f}" y="{tops[kind, index]:.1f}" '
        f'width="{0.78 * width:.2f}" height="{heights[kind, index]:.1f}"/>'
        for kind, name in enumerate(LOUDNESS_CLASSES)
        for index in np.flatnonzero(heights[kind])
    )


def _envelope(recording: Recording) -> str:
    tops = 98 - 98 * recording.levels_db / max(float(recording.levels_db.max()), 12.0)
    edges = np.linspace(0, 100, len(tops) + 1)[1:]
    steps = "".join(f"V{top:.0f}H{edge:.2f}" for top, edge in zip(tops, edges, strict=True))
    return f'<path d="M0 100{steps}V100z"/>'


def timeline(recording: Recording) -> str:
    shares = _shares_by_loudness(recording)
    full_share = float(np.clip(np.ceil(10 * shares.sum(axis=0).max()) / 10, 0.1, 1))
    ticks = _ticks(recording.duration_s)
    grid = '<line x1="0" x2="100" y1="0.5" y2="0.5"/>' + "".join(
        f'<line x1="{at:.2f}" x2="{at:.2f}" y1="0" y2="100"/>' for at, _ in ticks[1:]
    )
    axis = "".join(f'<span style="left:{at:.2f}%">{label}</span>' for at, label in ticks)
    _, moderate_db, loud_db = LOUDNESS_CLASSES.values()
    return (
        f'<figure><figcaption class="note">Share of time snoring, 0 to {full_share:.0%}'
        f"</figcaption>{_svg('bars', 'Snoring over time', grid + _bars(shares, full_share))}"
        f'<div class="axis note">{axis}</div></figure><p class="legend note">'
        f'<span><i class="soft"></i>under {moderate_db} dB</span>'
        f'<span><i class="moderate"></i>{moderate_db}–{loud_db} dB</span>'
        f'<span><i class="loud"></i>over {loud_db} dB</span></p>'
        '<figure><figcaption class="note">Level of all sound</figcaption>'
        f"{_svg('levels', 'Sound level over time', _envelope(recording))}</figure>"
    )
