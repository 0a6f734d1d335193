"""Generated night logs, written by the listener's own writer."""

from datetime import datetime
from pathlib import Path

from snoreml.runtime.events import Event
from snoreml.runtime.listener.clock import SessionClock
from snoreml.runtime.listener.log import LogWriter, Totals


def log_night(start, hours, snoring_min=0, snores_s=(), ending="stopped", folder="nights"):
    clock = SessionClock(datetime.fromisoformat(start + "+01:00"))
    log = LogWriter(Path(folder), clock, "model", "generated")
    for start_s in snores_s:
        log.note_snore(Event(start_s, start_s + 1, 0.9))
    totals = Totals(3600 * hours, 3600 * hours, 60 * snoring_min, len(snores_s), len(snores_s))
    log.note("end" if ending else "alive", totals, reason=ending)
    return log.path
