"""Add a night that `detect` heard to the listener's history, once."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file
from snoreml.runtime.listener import log
from snoreml.runtime.listener.nights import read_nights
from snoreml.runtime.recording import Recording, Start
from snoreml.runtime.spans import covered_s

FINGERPRINT_PLACES, FINGERPRINT_BYTES = 16, 1 << 14
# Clocks differ a little, so a night may begin this long before the last one ends.
ALLOWED_OVERLAP_S = 60.0


class NotAddedError(UserError):
    """The night is in the history already, or has nothing to add."""


def _fingerprint(path: Path) -> str:
    """Knows a recording again under another name, without reading all of it."""
    size = path.stat().st_size
    digest = hashlib.sha256(str(size).encode())
    with path.open("rb") as file:
        for place in range(FINGERPRINT_PLACES):
            file.seek(size * place // FINGERPRINT_PLACES)
            digest.update(file.read(FINGERPRINT_BYTES))
    return digest.hexdigest()[:16]


def _lines(night: Recording, start: Start, **origin: Any) -> Iterator[dict[str, Any]]:
    """As the listener would have written them, with levels counted from the room's."""
    edges_s = np.linspace(0, night.duration_s, len(night.levels_db) + 1)[1:].tolist()
    notes: list[tuple[float, str, dict[str, Any]]] = [(0.0, "start", origin)]
    for start_s, end_s in night.periods:
        notes += [(start_s, "status", {"snoring": True}), (end_s, "status", {"snoring": False})]
    for end_s, level_db in zip(edges_s, night.levels_db.tolist(), strict=True):
        notes.append((end_s, "alive", {"level_db": round(level_db, 1)}))
    notes.append((night.duration_s, "end", {"reason": "input ended", "room_db": 0.0}))
    notes.sort(key=lambda note: min(note[0], night.duration_s))
    times_s = np.array([at_s for at_s, _, _ in notes])
    sounds = [(snore.start_s, snore.end_s) for snore in night.snores]
    running = zip(
        times_s.tolist(),
        np.maximum(times_s - covered_s(night.unheard, times_s), 0).tolist(),
        covered_s(night.periods, times_s).tolist(),
        covered_s(sounds, times_s).tolist(),
        np.searchsorted([start_s for start_s, _ in sounds], times_s).tolist(),
        strict=True,
    )
    written = 0
    for (at_s, kind, details), figures in zip(notes, running, strict=True):
        totals = log.Totals(*figures)
        for snore in night.snores[written : totals.snores]:
            yield log.snore_line(snore.start_s, snore.end_s, snore.score, snore.above_room_db)
        written = totals.snores
        if kind == "end":
            yield from map(log.unheard_line, night.unheard)
        time = start.after(at_s).time
        yield log.totals_line(kind, time if time.tzinfo else time.astimezone(), totals, **details)


def _overlaps(session: log.LoggedSession, start: Start, duration_s: float) -> bool:
    from_s = session.started.timestamp() - start.time.timestamp()
    shared_s = min(duration_s, from_s + session.totals.at_s) - max(0.0, from_s)
    return shared_s > min(ALLOWED_OVERLAP_S, duration_s / 2, session.totals.at_s / 2)


def add_to_history(folder: Path, night: Recording, model: str) -> bool:
    """Write a night log. Returns whether it replaces what `detect` found in these files before.

    Args:
        folder: The listener's `nights_folder`.
        night: The findings, with a dated start.
        model: The name of the model that found them.

    Raises:
        NotAddedError: Another log holds this night, or nothing was heard.
    """
    if not (night.start and night.start.is_dated):
        raise NotAddedError(f"{night.name}: its date is unknown. Give start=2026-03-14T23:05.")
    if not night.heard_s:
        raise NotAddedError(f"{night.name}: nothing was heard, so the history does not get it.")
    fingerprints = [_fingerprint(part.path) for part in night.files]
    replaced = []
    for session in (one for logged in read_nights(folder)[0] for one in logged.sessions):
        shared = set(session.recordings) & set(fingerprints)
        if shared and shared == set(session.recordings):
            replaced.append(session.path)
        elif shared or _overlaps(session, night.start, night.duration_s):
            raise NotAddedError(
                f"{night.name}: not added, since the history has this night already, in "
                f"{session.path}. Remove that file to replace it, or give another nights_folder=."
            )
    origin = {"model": model, "source": night.name, "recordings": fingerprints}
    lines = _lines(night, night.start, format_version=log.FORMAT_VERSION, **origin)
    path = folder / f"{night.start.time:%Y-%m-%d_%H%M%S}_{fingerprints[0][:6]}.jsonl"
    with atomic_file(path) as scratch:
        scratch.write_bytes(b"".join(map(log.encoded, lines)))
    for earlier in set(replaced) - {path}:
        earlier.unlink()
    return bool(replaced)
