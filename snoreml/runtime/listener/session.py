"""From start to stop: audio in; the status, the snores and the log out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from snoreml.runtime.description import Floats, Scorer
from snoreml.runtime.events import Event, EventStream
from snoreml.runtime.levels import LevelMeter, decibels
from snoreml.runtime.listener.clock import SessionClock
from snoreml.runtime.listener.log import LogWriter, Totals
from snoreml.runtime.listener.recorder import Recorder
from snoreml.runtime.listener.status import SnoringStatus
from snoreml.runtime.spans import total_s, within
from snoreml.runtime.stream import ScoreStream

HEARTBEAT_S = 15.0
SILENT_MICROPHONE = (
    "The microphone gives only digital silence, which does not count as listening. "
    "Check that it is not muted."
)


@dataclass
class _Stretch:
    """Audio with no gap in it. No window or snore spans two stretches."""

    from_s: float
    scores: ScoreStream
    events: EventStream
    status: SnoringStatus
    recorder: Recorder | None


class Session:
    """Time is counted in samples, and across a gap by the steady clock."""

    def __init__(
        self,
        scorer: Scorer,
        clock: SessionClock,
        log: LogWriter,
        say: Callable[[str], None],
        record_folder: Path | None = None,
    ) -> None:
        self.clock, self.log = clock, log
        self.totals = Totals()
        self.snores: list[Event] = []
        self.is_snoring = False
        self.level_db = -100.0
        self._scorer, self._say, self._record_folder = scorer, say, record_folder
        self._stretch: _Stretch | None = None
        self._lost_because: str | None = None
        self._noted_s = 0.0
        # The time that audio came, silent or not.
        self._attended_s = 0.0
        self._meter = LevelMeter(scorer.description.sample_rate)
        self._room_noted_s = 0.0

    @property
    def is_deaf(self) -> bool:
        return self._lost_because is not None

    @property
    def problems(self) -> list[str]:
        recorder = stretch.recorder if (stretch := self._stretch) else None
        unwritten = self.log.problem and f"{self.log.problem} The log waits in memory."
        silences = self._meter.silences
        is_silent = stretch and silences and silences[-1][1] >= self.totals.at_s - 1
        unheard = self._lost_because or (SILENT_MICROPHONE if is_silent else None)
        return [p for p in (unheard, unwritten, recorder and recorder.problem) if p]

    def hear(self, audio: Floats) -> None:
        if not len(audio):
            return
        stretch = self._stretch = self._stretch or self._begin_stretch()
        self.level_db = float(10 * np.log10(max(float(audio.var()), 1e-10)))
        self._meter.push(audio)
        scores = stretch.scores.push(audio)
        self._count(stretch, stretch.events.push(scores))
        for second, is_snoring in stretch.status.push(stretch.events.corrected_scores):
            self._change(stretch.from_s + second, is_snoring)
        if stretch.recorder:
            stretch.recorder.push(audio)
        # The totals stop where the status is known, which is half a window behind the audio.
        self._advance(stretch.from_s + stretch.status.known_s)
        if self.totals.at_s - self._noted_s >= HEARTBEAT_S:
            self._note("alive")

    def lose(self, reason: str) -> None:
        self._end_stretch()
        if not self.is_deaf:
            self._note("lost", reason=reason)
        self._lost_because, self.level_db = reason, -100.0

    def close(self, reason: str) -> None:
        try:
            self._end_stretch()
        finally:
            if self.is_deaf:
                self._skip_gap()
            self._note("end", reason=reason)

    def _begin_stretch(self) -> _Stretch:
        if self.is_deaf:
            self._lost_because = None
            self._skip_gap()
            self._note("found")
            self._announce("hearing again")
        description, from_s = self._scorer.description, self.totals.at_s
        recorder = None
        if self._record_folder:
            stem = self.log.path.stem
            recorder = Recorder(self._record_folder, stem, description.sample_rate, from_s)
        scores, events = ScoreStream(self._scorer), EventStream(description)
        return _Stretch(from_s, scores, events, SnoringStatus(description), recorder)

    def _end_stretch(self) -> None:
        stretch, self._stretch = self._stretch, None
        if stretch is None:
            return
        duration_s = stretch.scores.duration_s
        events = stretch.events.push(stretch.scores.finish()) + stretch.events.finish(duration_s)
        self._count(stretch, events)
        self._advance(stretch.from_s + duration_s)
        if self.is_snoring:
            self._change(self.totals.at_s, False)
        if stretch.recorder:
            stretch.recorder.finish()

    def _skip_gap(self) -> None:
        self.totals.at_s = max(self.totals.at_s, self.clock.elapsed_s)
        self._meter.skip_to(self.totals.at_s)

    def _advance(self, at_s: float) -> None:
        step_s = max(0.0, at_s - self.totals.at_s)
        self.totals.at_s += step_s
        self._attended_s += step_s
        silent_s = total_s(within(self._meter.silences, 0, self.totals.at_s))
        self.totals.listened_s = max(0.0, self._attended_s - silent_s)
        self.totals.snoring_s += step_s * self.is_snoring

    def _count(self, stretch: _Stretch, events: list[Event]) -> None:
        for event in events:
            start_s, end_s = stretch.from_s + event.start_s, stretch.from_s + event.end_s
            self.snores.append(replace(event, start_s=start_s, end_s=end_s))
            self.totals.snores += 1
            self.totals.snore_sound_s += end_s - start_s
            self.log.note_snore(self.snores[-1], self._meter.peak_db(start_s, end_s))

    def _change(self, at_s: float, is_snoring: bool) -> None:
        self._advance(at_s)
        self.is_snoring = is_snoring
        self._note("status", snoring=is_snoring)
        self._announce("snoring" if is_snoring else "quiet")

    def _note(self, kind: str, **details: object) -> None:
        at_s = self.totals.at_s
        for start_s, end_s in self._meter.silences:
            if end_s > self._noted_s and start_s < at_s:
                self.log.note_unheard((start_s, min(end_s, at_s)))
        if at_s > self._noted_s:
            power = self._meter.powers(self._noted_s, at_s).mean()
            details["level_db"] = round(float(decibels(power)), 1)
        # The room's level takes a pass over the whole night, and settles as the night goes on.
        if kind == "end" or at_s > 1.25 * self._room_noted_s:
            details["room_db"], self._room_noted_s = round(self._meter.room_db(), 1), at_s
        self.log.note(kind, self.totals, **details)
        self._noted_s = at_s

    def _announce(self, text: str) -> None:
        self._say(f"{self.clock.time_at(self.totals.at_s):%Y-%m-%d %H:%M:%S}  {text}")
