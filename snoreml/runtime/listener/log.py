"""The night log: a file of JSON lines for each session, only ever appended to.

Every line that is not a snore or a silence carries the running totals and both clocks. So the last
whole one describes the session however it ended, and dates it by the wall clock as it was last set.
"""

import contextlib
import errno
import json
import os
import tempfile
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file
from snoreml.runtime.events import Event
from snoreml.runtime.listener.clock import SessionClock, steady_s
from snoreml.runtime.spans import Span

FORMAT_VERSION = 1
SYNC_S = 10.0
LONGEST_SESSION_S = 1e8
_EDGE_BYTES = 1 << 14
_LONGEST_LINE_BYTES = 1 << 20


@dataclass
class Totals:
    at_s: float = 0.0
    listened_s: float = 0.0
    # With the status on, and within single snores.
    snoring_s: float = 0.0
    snore_sound_s: float = 0.0
    snores: int = 0


def totals_line(kind: str, time: datetime, totals: Totals, **details: Any) -> dict[str, Any]:
    """A line that describes the session so far.

    Args:
        kind: What happened.
        time: The wall clock at `totals.at_s`, with its zone.
        totals: The running totals.
        details: What this kind adds.
    """
    figures = {name: round(value, 3) for name, value in asdict(totals).items()}
    return {"kind": kind, **details, "time": time.isoformat(timespec="milliseconds"), **figures}


def snore_line(start_s: float, end_s: float, score: float, peak_db: float | None) -> dict[str, Any]:
    """A snore's line.

    Args:
        start_s: Its start in the session.
        end_s: Its end.
        score: Its highest score.
        peak_db: The level of its loudest quarter second, on the scale of the log's `room_db`.
    """
    line = {"kind": "snore", "start_s": round(start_s, 3), "end_s": round(end_s, 3)}
    level = {} if peak_db is None else {"peak_db": round(peak_db, 1)}
    return {**line, "score": round(score, 6), **level}


def unheard_line(span: Span) -> dict[str, Any]:
    """The line of a stretch in which the microphone gave nothing.

    Args:
        span: Its start and its end so far. A later line may extend it.
    """
    return {"kind": "unheard", "start_s": round(span[0], 3), "end_s": round(span[1], 3)}


def encoded(line: dict[str, Any]) -> bytes:
    """A line as it is stored.

    Args:
        line: Its fields, `kind` first.
    """
    return json.dumps(line, separators=(",", ":")).encode() + b"\n"


class LogWriter:
    """Holds the whole log in memory, so what a full disk refuses is written once there is room."""

    def __init__(self, folder: Path, clock: SessionClock, model: str, source: str) -> None:
        self.path = folder / f"{clock.time_at(0):%Y-%m-%d_%H%M%S}_{uuid.uuid4().hex[:6]}.jsonl"
        self.problem: str | None = None
        self._clock = clock
        self._content = bytearray()
        self._synced_s = -SYNC_S
        self.note("start", Totals(), format_version=FORMAT_VERSION, model=model, source=source)
        # Only this makes a new file's name survive a power cut. Windows has no such call.
        with contextlib.suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def note(self, kind: str, totals: Totals, **details: Any) -> None:
        self._content += encoded(
            totals_line(kind, self._clock.time_at(totals.at_s), totals, **details)
        )
        self._store(is_last=kind == "end")

    def note_snore(self, event: Event, peak_db: float | None = None) -> None:
        self._content += encoded(snore_line(event.start_s, event.end_s, event.score, peak_db))
        self._store(is_last=False)

    def note_unheard(self, span: Span) -> None:
        self._content += encoded(unheard_line(span))

    def rescue(self) -> str:
        """After a last write that failed, save the log elsewhere, and say where."""
        spare = Path(tempfile.gettempdir()) / self.path.name
        try:
            with atomic_file(spare) as scratch:
                scratch.write_bytes(self._content)
        except OSError:
            last_line = self._content.splitlines()[-1].decode()
            return f"{self.problem} Free some space, then add this line to it:\n{last_line}"
        return f"{self.problem} The whole log is in {spare}: move it to {self.path.parent}."

    def _store(self, is_last: bool) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab") as file:
                file.write(self._content[file.tell() :])
                file.flush()
                # Not after every line, to spare the SD card.
                if is_last or steady_s() - self._synced_s >= SYNC_S:
                    os.fsync(file.fileno())
                    self._synced_s = steady_s()
            self.problem = None
        except OSError as error:
            self.problem = f"{self.path}: {error.strerror}."


def check_writable(folder: Path) -> None:
    """Fail at bedtime, not in the morning. A full disk may yet be cleared, so that passes."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise UserError(
                f"{folder}: {error.strerror}. Name a folder that you can write to."
            ) from error


def _lines(content: bytes) -> Iterator[dict[str, Any]]:
    """The whole lines. A power cut may leave half of one, or a run of zero bytes."""
    for text in content.replace(b"\0", b"\n").splitlines():
        with contextlib.suppress(ValueError, RecursionError):
            # A line added by hand may follow half of another.
            if isinstance(line := json.loads(text[max(0, text.rfind(b'{"kind":"')) :]), dict):
                yield line


def are_amounts(*values: Any) -> bool:
    """Whether values from a log are numbers that a session can hold.

    Args:
        values: Any that JSON gave.
    """
    return all(type(v) in (int, float) and 0 <= v < LONGEST_SESSION_S for v in values)


@dataclass(frozen=True)
class LoggedSession:
    path: Path
    started: datetime
    totals: Totals
    # Why it ended; None while it runs, and after a kill or a power cut.
    ending: str | None
    # The fingerprints of the files, where `detect` added the session.
    recordings: tuple[str, ...] = ()

    @property
    def ended(self) -> datetime:
        return self.started + timedelta(seconds=self.totals.at_s)

    def lines(self) -> list[dict[str, Any]]:
        return list(_lines(self.path.read_bytes()))

    def snores(self) -> list[Event]:
        lines = (line for line in self.lines() if line.get("kind") == "snore")
        spans = ([line.get(key, -1) for key in ("start_s", "end_s", "score")] for line in lines)
        return [Event(*span) for span in spans if are_amounts(*span)]


def _session_up_to(line: dict[str, Any], first: dict[str, Any], path: Path) -> LoggedSession | None:
    try:
        amounts = [line[item.name] for item in fields(Totals)]
        zone = datetime.fromisoformat(first["time"]).tzinfo
        # Half a second more, to round rather than cut.
        started = datetime.fromisoformat(line["time"]) - timedelta(seconds=line["at_s"] - 0.5)
        started = started.astimezone(zone).replace(microsecond=0)
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    if not are_amounts(*amounts) or not 1900 < started.year < 9000:
        return None
    ending = str(line.get("reason")) if line.get("kind") == "end" else None
    recordings = first["recordings"] if isinstance(first.get("recordings"), list) else []
    return LoggedSession(path, started, Totals(*amounts), ending, tuple(map(str, recordings)))


def read_session(path: Path) -> LoggedSession:
    """Reads only the two ends of the file, so that a year of nights lists quickly on a Pi."""
    with path.open("rb") as file:
        first = next(_lines(file.readline(_LONGEST_LINE_BYTES)), {})
        version = first.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise UserError(
                f"{path}: format_version {version} is newer than this snoreml reads "
                f"({FORMAT_VERSION}). Upgrade snoreml."
            )
        for offset in (max(0, path.stat().st_size - _EDGE_BYTES), 0) if version else ():
            file.seek(offset)
            for line in reversed(list(_lines(file.read()))):
                if session := _session_up_to(line, first, path):
                    return session
    raise UserError(f"{path}: damaged, or not a night log. Restore it or move it away.")
