"""A night's chart, for the report and the listener's page: SVG that stretches to any width."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from snoreml.runtime.recording import TIMELINE_BINS, Recording, Start
from snoreml.runtime.spans import covered_s, merged

# Each class starts this many decibels above the room.
LOUDNESS_CLASSES = {"soft": 0, "moderate": 12, "loud": 24}
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600)
# In percent of the width, so that a short gap in a long night still shows.
_NARROWEST_GAP = 0.3

STYLE = (Path(__file__).parent / "listener" / "assets" / "timeline.css").read_text("utf-8")


def _shares(recording: Recording) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each slice's share of snore sound, [loudness classes, bins], and of snoring periods."""
    edges_s = np.linspace(0, recording.duration_s, TIMELINE_BINS + 1)
    # A snore of unknown loudness takes the middle colour.
    levels_db = np.array([snore.above_room_db for snore in recording.snores], float)
    floors_db = list(LOUDNESS_CLASSES.values())
    kinds = np.digitize(np.nan_to_num(levels_db, nan=floors_db[1]), floors_db[1:])
    layers = [
        merged((s.start_s, s.end_s) for s, k in zip(recording.snores, kinds, strict=True) if k == n)
        for n in range(len(floors_db))
    ]
    seconds = np.diff([covered_s(spans, edges_s) for spans in (*layers, recording.periods)])
    shares = seconds.round(6) / max(edges_s[1], 1e-9)
    return shares[:-1], shares[-1]


def _tick_step_s(duration_s: float, most: int) -> int:
    step_s = next((s for s in _TICK_STEPS_S if duration_s <= most * s), None)
    return step_s or 3600 * int(duration_s // ((most - 1) * 3600))


def _elapsed_ticks(duration_s: float) -> list[tuple[float, str]]:
    """Each tick's time in the recording, and its label."""
    step_s = _tick_step_s(duration_s, 6)
    unit_s, unit = (3600, "h") if step_s >= 3600 else (60, "min") if step_s >= 60 else (1, "s")
    later = range(step_s, int(0.95 * duration_s) + 1, step_s)
    return [(0, "0"), *((s, f"{s // unit_s} {unit}") for s in later)]


def _clock_ticks(duration_s: float, start: Start) -> list[tuple[float, str]]:
    """On round clock times."""
    step_s = _tick_step_s(duration_s, 5 if duration_s > 150 else 3)
    form = "%H:%M:%S" if step_s < 60 else "%a %H:%M" if duration_s > 86_400 else "%H:%M"
    clock = start.time
    first_s = -(3600 * clock.hour + 60 * clock.minute + clock.second) % step_s
    times_s = range(first_s, int(duration_s) + 1, step_s)
    return [(s, f"{start.after(s).time:{form}}") for s in times_s]


def _axis(ticks: list[tuple[float, str]]) -> str:
    """It has no viewBox, so its text does not stretch."""
    labels = "".join(
        f'<text x="{at:.2f}%" y="16" '
        f'text-anchor="{"start" if at < 4 else "end" if at > 96 else "middle"}">{label}</text>'
        for at, label in ticks
    )
    return f'<svg class="axis">{labels}</svg>'


def _svg(style: str, label: str, shapes: str) -> str:
    return (
        f'<svg class="{style}" viewBox="0 0 100 100" preserveAspectRatio="none" role="img" '
        f'aria-label="{label}">{shapes}</svg>'
    )


def _bars(shares: NDArray[np.float64]) -> str:
    heights = 100 * shares
    tops = 100 - heights.cumsum(axis=0)
    width = 100 / TIMELINE_BINS
    return "".join(
        f'<rect class="{name}" x="{index * width:.2f}" y="{tops[kind, index]:.1f}" '
        f'width="{0.78 * width:.2f}" height="{heights[kind, index]:.1f}"/>'
        for kind, name in enumerate(LOUDNESS_CLASSES)
        for index in np.flatnonzero(heights[kind])
    )


def _steps(style: str, heights: NDArray[np.floating]) -> str:
    edges = np.linspace(0, 100, len(heights) + 1)[1:]
    steps = "".join(f"V{100 - h:.0f}H{edge:.2f}" for h, edge in zip(heights, edges, strict=True))
    return f'<path class="{style}" d="M0 100{steps}V100z"/>'


def _unheard(recording: Recording) -> str:
    scale = 100 / max(recording.duration_s, 1e-9)
    spans = merged(
        (a * scale, max(b * scale, a * scale + _NARROWEST_GAP)) for a, b in recording.unheard
    )
    outline = "".join(f"M{left:.2f} 0H{right:.2f}V100H{left:.2f}z" for left, right in spans)
    return outline and f'<path class="unheard" d="{outline}"/>'


def _legend(recording: Recording) -> str:
    _, moderate_db, loud_db = LOUDNESS_CLASSES.values()
    keys = {"periods": "snoring periods", "moderate": "snore sound"}
    if len(recording.levels_db):
        keys = {
            "periods": "snoring periods",
            "soft": f"snore sound under {moderate_db} dB",
            "moderate": f"{moderate_db}–{loud_db} dB",
            "loud": f"over {loud_db} dB",
        }
    if recording.unheard:
        keys["unheard"] = "not heard"
    items = "".join(f'<span><i class="{key}"></i>{text}</span>' for key, text in keys.items())
    return f'<p class="legend note">{items}</p>'


def _levels(levels_db: NDArray[np.float32]) -> str:
    if not len(levels_db):
        return ""
    envelope = _steps("", 2 + 98 * levels_db / max(float(levels_db.max()), 12.0))
    return (
        '<figure><figcaption class="note">Level of all sound</figcaption>'
        f"{_svg('levels', 'Sound level over time', envelope)}</figure>"
    )


def timeline(recording: Recording) -> str:
    """HTML that holds only numbers and fixed words, and needs STYLE.

    Args:
        recording: The night. Its axis shows clock times if it has a start.
    """
    duration_s, start = max(recording.duration_s, 1e-9), recording.start
    sound, periods = _shares(recording)
    highest = max(sound.sum(axis=0).max(), periods.max())
    full_share = float(np.clip(np.ceil(10 * highest) / 10, 0.1, 1))
    times = _clock_ticks(duration_s, start) if start else _elapsed_ticks(duration_s)
    ticks = [(100 * time_s / duration_s, label) for time_s, label in times]
    grid = '<line x1="0" x2="100" y1="0.5" y2="0.5"/>' + "".join(
        f'<line x1="{at:.2f}" x2="{at:.2f}" y1="0" y2="100"/>' for at, _ in ticks if at
    )
    shapes = _steps("periods", 100 * periods / full_share) + _bars(sound / full_share)
    chart = _svg("bars", "Snoring over time", grid + _unheard(recording) + shapes)
    return (
        f'<div class="timeline"><figure><figcaption class="note">Share of the time, 0 to '
        f"{full_share:.0%}</figcaption>{chart}{_axis(ticks)}</figure>"
        f"{_legend(recording)}{_levels(recording.levels_db)}</div>"
    )
