"""Logged nights as the duty-cycle planner sees them: to bed, the snores, and waking."""

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass
from datetime import date

from snoreml.runtime.listener.log import LoggedSession
from snoreml.runtime.listener.nights import Night

# A shorter break between two sessions is a restart, and a longer one parts a nap from the night.
LONGEST_BREAK_S = 3600
LEAST_HEARD_SHARE = 0.8
# As in Phan's study, the sleeper stops the recording on waking.
WAKING_ENDINGS = ("stopped", "input ended")


@dataclass(frozen=True)
class Sleep:
    """Times count from going to bed. Snores are (start, end), in order."""

    evening: date
    wake_s: float
    snores: tuple[tuple[float, float], ...]

    @property
    def onset_s(self) -> float | None:
        return self.snores[0][0] if self.snores else None

    def is_snoring(self, from_s: float, to_s: float) -> bool:
        index = bisect_right(self.snores, from_s, key=lambda snore: snore[1])
        return index < len(self.snores) and self.snores[index][0] < to_s


def _main_sessions(night: Night) -> list[LoggedSession]:
    runs: list[list[LoggedSession]] = []
    for session in night.sessions:
        if not runs or (session.started - runs[-1][-1].ended).total_seconds() > LONGEST_BREAK_S:
            runs.append([])
        runs[-1].append(session)
    return max(runs, key=lambda run: sum(session.totals.listened_s for session in run))


def usable_sleeps(nights: list[Night], shortest_s: float) -> tuple[list[Sleep], Counter[str]]:
    """Also how many nights were left out, by reason."""
    sleeps: list[Sleep] = []
    left_out: Counter[str] = Counter()
    for night in nights:
        sessions = _main_sessions(night)
        bedtime, last = sessions[0].started, max(sessions, key=lambda session: session.ended)
        wake_s = (last.ended - bedtime).total_seconds()
        if last.ending not in WAKING_ENDINGS:
            left_out["not stopped on waking"] += 1
        elif wake_s < shortest_s:
            left_out["too short"] += 1
        elif sum(session.totals.listened_s for session in sessions) < LEAST_HEARD_SHARE * wake_s:
            left_out["too much went unheard"] += 1
        else:
            offsets_s = [(session.started - bedtime).total_seconds() for session in sessions]
            snores = sorted(
                (offset_s + snore.start_s, offset_s + snore.end_s)
                for session, offset_s in zip(sessions, offsets_s, strict=True)
                for snore in session.snores()
            )
            sleeps.append(Sleep(night.evening, wake_s, tuple(snores)))
    return sleeps, left_out
