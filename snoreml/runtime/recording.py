"""A night's findings, the same whether `detect` or the listener heard it.

Snoring has two measures. *Snore sound* adds up the snores themselves. *Snoring periods* is the time
with the listener's status on, so it includes the breaths between snores.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from snoreml.common.wording import count_text, duration_text
from snoreml.runtime.description import Floats
from snoreml.runtime.spans import Span, total_s

TIMELINE_BINS = 96
LEVEL_SLICES = 3 * TIMELINE_BINS
EPISODE_MAX_GAP_S = 30.0
EPISODE_MIN_SNORES = 3


@dataclass(frozen=True, slots=True)
class Snore:
    start_s: float
    end_s: float
    score: float
    # NaN in a night log that has no levels.
    above_room_db: float


@dataclass(frozen=True)
class Start:
    """The clock time at which a recording began. Without a zone it is in this computer's."""

    time: datetime
    # False where only the time of day is known.
    is_dated: bool = True

    def after(self, seconds: float) -> "Start":
        """What the clock showed later, a change of summer time included.

        Args:
            seconds: How much later.
        """
        later = datetime.fromtimestamp(self.time.timestamp() + seconds, self.time.tzinfo)
        return Start(later, self.is_dated)

    def isoformat(self) -> str:
        return (self.time if self.is_dated else self.time.time()).isoformat()

    def __str__(self) -> str:
        return f"{self.time:%a %Y-%m-%d %H:%M}" if self.is_dated else f"{self.time:%H:%M}"


@dataclass(frozen=True)
class Part:
    """A file, and its place in its night."""

    name: str
    path: Path
    offset_s: float
    duration_s: float


@dataclass(frozen=True)
class Concern:
    """A reason not to trust a recording's figures."""

    kind: str
    message: str


@dataclass(frozen=True)
class Recording:
    """One file, or the files of one night with the gaps between them."""

    name: str
    # The first file.
    path: Path
    duration_s: float
    snores: list[Snore]
    # The mean sound level over the room's, in equal slices of the recording; empty if unknown.
    levels_db: Floats
    periods: list[Span] = field(default_factory=list)
    gaps: list[Span] = field(default_factory=list)
    # The gaps, and where the microphone gave nothing.
    unheard: list[Span] = field(default_factory=list)
    concerns: list[Concern] = field(default_factory=list)
    start: Start | None = None
    parts: list[Part] = field(default_factory=list)
    # The label of the EDF channel that was read.
    channel: str | None = None

    @property
    def files(self) -> list[Part]:
        return self.parts or [Part(self.name, self.path, 0.0, self.duration_s)]

    @property
    def heard_s(self) -> float:
        return max(0.0, round(self.duration_s - total_s(self.unheard), 9))

    @property
    def snoring_s(self) -> float:
        """The snore sound."""
        return sum(snore.end_s - snore.start_s for snore in self.snores)

    @property
    def periods_s(self) -> float:
        return total_s(self.periods)

    @property
    def share(self) -> float:
        """The snore sound's share of the time heard."""
        return share_of(self.snoring_s, self.heard_s)

    @property
    def snores_per_hour(self) -> float:
        return 3600 * len(self.snores) / self.heard_s if self.heard_s else 0.0

    @property
    def episodes(self) -> list[list[Snore]]:
        runs: list[list[Snore]] = []
        for snore in self.snores:
            if not runs or snore.start_s - runs[-1][-1].end_s > EPISODE_MAX_GAP_S:
                runs.append([])
            runs[-1].append(snore)
        return [run for run in runs if len(run) >= EPISODE_MIN_SNORES]


def share_of(seconds: float, heard_s: float) -> float:
    """From 0 to 1, and 0 if nothing was heard.

    Args:
        seconds: Either measure of snoring.
        heard_s: The time heard.
    """
    return min(1.0, seconds / heard_s) if heard_s > 0 else 0.0


def findings_text(snores: int, snore_sound_s: float, periods_s: float, heard_s: float) -> str:
    """`3 snores in 40 s heard; snore sound 6 s (15.0%), snoring periods 15 s (37.5%)`.

    Args:
        snores: How many were found.
        snore_sound_s: Their summed length.
        periods_s: The time with the status on.
        heard_s: The time heard.
    """
    if heard_s <= 0:
        return "nothing was heard"
    measures = ", ".join(
        f"{name} {duration_text(seconds)} ({share_of(seconds, heard_s):.1%})"
        for name, seconds in (("snore sound", snore_sound_s), ("snoring periods", periods_s))
    )
    return f"{count_text(snores, 'snore')} in {duration_text(heard_s)} heard; {measures}"


def typical_loudness_db(snores: Iterable[Snore]) -> float:
    """The median level over the room; NaN if no snore has one.

    Args:
        snores: Any snores.
    """
    known = [snore.above_room_db for snore in snores if not np.isnan(snore.above_room_db)]
    return float(np.median(known)) if known else np.nan
