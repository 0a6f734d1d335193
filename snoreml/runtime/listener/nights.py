"""The figures of past nights, which the page and `history` share."""

import csv
import io
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path

from snoreml.common.errors import UserError
from snoreml.runtime.listener.clock import night_of
from snoreml.runtime.listener.log import LoggedSession, read_session
from snoreml.runtime.recording import share_of


@dataclass(frozen=True)
class Night:
    """The sessions that began between one noon and the next. A power cut makes two."""

    evening: date
    sessions: tuple[LoggedSession, ...]

    @property
    def listened_s(self) -> float:
        return sum(session.totals.listened_s for session in self.sessions)

    @property
    def snoring_s(self) -> float:
        return sum(session.totals.snoring_s for session in self.sessions)

    @property
    def snore_sound_s(self) -> float:
        return sum(session.totals.snore_sound_s for session in self.sessions)

    @property
    def snores(self) -> int:
        return sum(session.totals.snores for session in self.sessions)

    @property
    def share(self) -> float:
        """The snoring periods' share of the time heard."""
        return share_of(self.snoring_s, self.listened_s)

    @property
    def snore_sound_share(self) -> float:
        return share_of(self.snore_sound_s, self.listened_s)

    @property
    def is_unfinished(self) -> bool:
        return self.sessions[-1].ending in (None, "failed")


def read_nights(folder: Path) -> tuple[list[Night], list[str]]:
    """The nights, oldest first, and what is wrong with each file that had to be left out."""
    sessions, problems = [], []
    for path in sorted(folder.glob("[!.]*.jsonl")):
        try:
            if path.stat().st_size:
                sessions.append(read_session(path))
        except UserError as error:
            problems.append(str(error))
        except OSError as error:
            problems.append(f"{path}: {error.strerror}. Check its permissions.")
    heard = [session for session in sessions if session.totals.listened_s]
    heard.sort(key=lambda session: (night_of(session.started), session.started))
    by_evening = groupby(heard, lambda session: night_of(session.started))
    return [Night(evening, tuple(group)) for evening, group in by_evening], problems


def parse_date(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if day.year < 1900:
        raise UserError(f"date is '{text}'. Write it as YYYY-MM-DD, such as 2026-03-14.")
    return day


def week_up_to(nights: list[Night], last: date | None) -> list[tuple[date, Night | None]]:
    """Seven evenings, ending by default with the newest night's."""
    last = last or (nights[-1].evening if nights else date.today())
    by_evening = {night.evening: night for night in nights}
    days = [last - timedelta(days=back) for back in range(6, -1, -1)]
    return [(day, by_evening.get(day)) for day in days]


def nights_csv(nights: list[Night]) -> str:
    """Dates and numbers alone, so no cell can be a formula."""
    text = io.StringIO()
    text.write(
        "night,started,ended,listened_min,snoring_min,snoring_percent,"
        "snores,snores_per_hour,snore_sound_min,sessions,finished\n"
    )
    csv.writer(text, lineterminator="\n").writerows(
        (
            night.evening,
            f"{night.sessions[0].started:%Y-%m-%d %H:%M}",
            f"{max(session.ended for session in night.sessions):%Y-%m-%d %H:%M}",
            f"{night.listened_s / 60:.2f}",
            f"{night.snoring_s / 60:.2f}",
            f"{100 * night.share:.1f}",
            night.snores,
            f"{3600 * night.snores / night.listened_s:.1f}",
            f"{night.snore_sound_s / 60:.2f}",
            len(night.sessions),
            "no" if night.is_unfinished else "yes",
        )
        for night in nights
    )
    return text.getvalue()
