"""The page's figures, as text for a terminal."""

import warnings
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from snoreml.common.errors import DataWarning, UserError
from snoreml.common.wording import duration_text
from snoreml.runtime.listener.nights import Night, read_nights, week_up_to
from snoreml.runtime.listener.settings import Settings

BAR_CHARACTERS = 30


def load_nights(folder: Path) -> list[Night]:
    # The default folder is simply not there before the first night.
    if not folder.is_dir() and (folder.exists() or folder != Settings.nights_folder):
        raise UserError(f"{folder}: not a folder. Give the one that `snoreml listen` logs to.")
    nights, problems = read_nights(folder)
    for problem in problems:
        warnings.warn(problem, DataWarning, stacklevel=2)
    return nights


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def nights_table(nights: list[Night]) -> str:
    rows = [
        (
            f"{night.evening:%a %Y-%m-%d}",
            f"{night.sessions[0].started:%H:%M}",
            duration_text(night.listened_s),
            f"{night.snores:,}",
            f"{duration_text(night.snore_sound_s)} ({night.snore_sound_share:.1%})",
            f"{duration_text(night.snoring_s)} ({night.share:.1%})",
            "*" * night.is_unfinished,
        )
        for night in nights
    ]
    headings = ("Night of", "From", "Heard", "Snores", "Snore sound", "Snoring periods", "")
    table = aligned([headings, *rows])
    is_marked = any(night.is_unfinished for night in nights)
    return table + "\n* still running, or cut off by a fault, a kill or a power cut" * is_marked


def week_chart(nights: list[Night], last: date | None, encoding: str = "utf-8") -> str:
    """A bar for each of seven nights.

    Args:
        nights: The logged nights, oldest first.
        last: The last evening shown; by default the newest night's.
        encoding: That of the output, which may have no block character.
    """
    block = "█" if "█".encode(encoding, "ignore").decode(encoding) else "#"
    week = week_up_to(nights, last)
    highest_s = max([1.0, *(night.snoring_s for _, night in week if night)])
    lines = [f"Snoring periods in the seven nights up to {week[-1][0]}"]
    for day, night in week:
        bar = block * round(BAR_CHARACTERS * night.snoring_s / highest_s) if night else ""
        text = duration_text(night.snoring_s) if night else "no log"
        lines.append(f"{day:%a %d}  {text:>10}  {bar}".rstrip())
    return "\n".join(lines)
