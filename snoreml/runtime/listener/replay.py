"""A logged night as the findings that a report and a timeline show."""

from dataclasses import dataclass, field

import numpy as np

from snoreml.runtime.description import Floats
from snoreml.runtime.listener.log import LoggedSession, are_amounts
from snoreml.runtime.listener.nights import Night
from snoreml.runtime.recording import LEVEL_SLICES, Recording, Snore, Start
from snoreml.runtime.spans import Span, merged


@dataclass
class _Findings:
    snores: list[Snore] = field(default_factory=list)
    periods: list[Span] = field(default_factory=list)
    gaps: list[Span] = field(default_factory=list)
    silences: list[Span] = field(default_factory=list)
    # A start, an end, and the mean level over the room's.
    levels: list[tuple[float, float, float]] = field(default_factory=list)


def _level_db(line: dict, key: str) -> float:
    value = line.get(key)
    return value if type(value) in (int, float) and abs(value) < 1000 else np.nan  # type: ignore


def _replay(session: LoggedSession, offset_s: float, found: _Findings) -> None:
    lines = session.lines()
    room_db = next((_level_db(x, "room_db") for x in reversed(lines) if "room_db" in x), np.nan)
    end_s = offset_s + session.totals.at_s
    changes_s: dict[str, list[float]] = {"status": [], "lost": []}
    level_from_s = offset_s
    for line in lines:
        kind = line.get("kind")
        if are_amounts(line.get("start_s"), line.get("end_s")):
            span = offset_s + line["start_s"], offset_s + line["end_s"]
            if kind == "unheard":
                found.silences.append((span[0], min(span[1], end_s)))
            elif kind == "snore" and are_amounts(line.get("score")):
                above_db = float(np.maximum(_level_db(line, "peak_db") - room_db, 0))
                found.snores.append(Snore(*span, line["score"], above_db))
        elif are_amounts(line.get("at_s")):
            at_s = offset_s + line["at_s"]
            if kind in ("status", "lost", "found"):
                changes = changes_s["status" if kind == "status" else "lost"]
                if bool(line.get("snoring", kind == "lost")) != len(changes) % 2:
                    changes.append(at_s)
            if "level_db" in line:
                found.levels.append((level_from_s, at_s, _level_db(line, "level_db") - room_db))
                level_from_s = at_s
    for spans, changes in ((found.periods, changes_s["status"]), (found.gaps, changes_s["lost"])):
        spans += zip(changes[::2], [*changes[1::2], end_s], strict=False)


def _envelope_db(levels: list[tuple[float, float, float]], duration_s: float) -> Floats:
    starts_s, ends_s, levels_db = np.array(sorted(levels)).reshape(-1, 3).T
    if not np.isfinite(levels_db).any():
        return np.empty(0, np.float32)
    energies = np.nan_to_num(10 ** (levels_db / 10)) * (ends_s - starts_s)
    running = np.c_[energies.cumsum() - energies, energies.cumsum()].ravel()
    edges_s = np.linspace(0, duration_s, LEVEL_SLICES + 1)
    powers = np.diff(np.interp(edges_s, np.c_[starts_s, ends_s].ravel(), running)) / edges_s[1]
    return np.asarray(10 * np.log10(np.maximum(powers, 1)), np.float32)


def recording_of(night: Night) -> Recording:
    """The night's sessions on one time axis, with the time between them as gaps.

    Args:
        night: A logged night. Logs of the first release have no levels, and so no loudness.
    """
    first, found, duration_s = night.sessions[0], _Findings(), 0.0
    for session in night.sessions:
        offset_s = (session.started - first.started).total_seconds()
        found.gaps.append((duration_s, offset_s))
        _replay(session, offset_s, found)
        duration_s = max(duration_s, offset_s + session.totals.at_s)
    return Recording(
        f"Night of {night.evening:%a %Y-%m-%d}",
        first.path,
        duration_s,
        sorted(found.snores, key=lambda snore: snore.start_s),
        _envelope_db(found.levels, max(duration_s, 1e-3)),
        periods=merged(found.periods),
        gaps=merged(found.gaps),
        unheard=merged(found.gaps + found.silences),
        start=Start(first.started),
    )
