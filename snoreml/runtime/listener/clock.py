"""Durations come from a clock that nobody can set, and dates from the wall clock as it now is."""

import time
from datetime import date, datetime, timedelta


def steady_s() -> float:
    # Unlike Linux's monotonic clock, this one runs on while a laptop is suspended.
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


def night_of(moment: datetime) -> date:
    """A night runs from noon to noon, and bears the date of its evening."""
    return (moment - timedelta(hours=12)).date()


class SessionClock:
    """`start` dates a recording that was made earlier."""

    def __init__(self, start: datetime | None = None) -> None:
        self._start = start
        self._began_s = steady_s()

    @property
    def elapsed_s(self) -> float:
        return steady_s() - self._began_s

    def time_at(self, at_s: float) -> datetime:
        if self._start:
            return self._start + timedelta(seconds=at_s)
        return datetime.fromtimestamp(time.time() - self.elapsed_s + at_s).astimezone()

    @property
    def is_past_noon(self) -> bool:
        """Whether a listener that was left running should begin the next night."""
        if self._start or self.elapsed_s < 3600:
            return False
        return night_of(self.time_at(self.elapsed_s)) != night_of(self.time_at(0))
