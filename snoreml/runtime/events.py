"""From a score a window to one event a snore."""

from dataclasses import dataclass

import numpy as np

from snoreml.runtime.context import ContextStream, log_odds
from snoreml.runtime.description import Description, Floats

# Between two snores the score may stay above the threshold. A dip this deep in log-odds parts them.
VALLEY_DEPTH = 2.0
# A short dip sooner than any next breath could come is a flicker within one snore.
SHORTEST_BREATH_S = 1.5
LONGEST_FLICKER_S = 0.5


@dataclass(frozen=True)
class Event:
    start_s: float
    end_s: float
    score: float


@dataclass
class _Run:
    """Consecutive windows, `last` included, and their highest score."""

    first: int
    last: int
    score: float


class EventStream:
    """Takes the scores of consecutive windows, cut anywhere, and returns each event once it ends.

    An event is a run of at least `min_event_windows` scores at or above the threshold. It covers
    the hop in the middle of each window's focus, and at least one whole focus, less the reach at
    each end. Events never overlap, and those of the first and the last window extend to the
    recording's edges. A description's context stage corrects the scores first.
    """

    def __init__(self, description: Description) -> None:
        self._description = description
        self._focus_s = description.window_s - 2 * description.margin_s
        self._context = ContextStream(description.context)
        # The scores of the last push as the threshold met them, which is after the context stage.
        self.corrected_scores: Floats = np.empty(0, np.float32)
        self._window_count = 0
        self._open: _Run | None = None
        # The open run since its deepest dip, and the log-odds of its peak and of that dip.
        self._since_dip = _Run(0, 0, 0.0)
        self._peak = self._dip = 0.0
        self._ended: _Run | None = None
        self._ready: list[Event] = []
        self._previous_end_s = 0.0

    def push(self, scores: Floats) -> list[Event]:
        scores = self.corrected_scores = self._context.push(scores)
        above = np.flatnonzero(scores >= self._description.threshold)
        for step in zip(
            (above + self._window_count).tolist(),
            scores[above].tolist(),
            log_odds(scores[above]).tolist(),
            strict=True,
        ):
            self._extend(*step)
        self._window_count += len(scores)
        if self._open and self._since_dip.last < self._window_count - 1:
            self._close()
        if self._ended and not self._joins(self._open.first if self._open else self._window_count):
            self._release()
        return self._take()

    def finish(self, duration_s: float | None = None) -> list[Event]:
        """`duration_s` is the recording's length; by default it ends with the last window."""
        if duration_s is None:
            description = self._description
            duration_s = (self._window_count - 1) * description.hop_s + description.window_s
        self._close()
        self._release(duration_s)
        return self._take()

    def _extend(self, index: int, score: float, log_odds: float) -> None:
        if self._open and index > self._since_dip.last + 1:
            self._close()
        if self._open and min(self._peak, log_odds) - self._dip >= VALLEY_DEPTH:
            before, after = self._open, self._since_dip
            if before.last - before.first + 1 >= self._description.min_event_windows:
                self._end(before)
                self._open = _Run(after.first, index, max(after.score, score))
                self._peak = self._dip = log_odds
                self._since_dip = _Run(index + 1, index, 0.0)
                return
        if self._open is None:
            self._open, self._since_dip = _Run(index, index, score), _Run(index, index, score)
            self._peak = self._dip = log_odds
        self._since_dip.last, self._since_dip.score = index, max(self._since_dip.score, score)
        if log_odds >= self._peak or log_odds <= self._dip:
            self._peak, self._dip = max(self._peak, log_odds), log_odds
            self._open.last, self._open.score = index, max(self._open.score, self._since_dip.score)
            self._since_dip = _Run(index + 1, index, 0.0)

    def _close(self) -> None:
        run, self._open = self._open, None
        if run:
            run.last, run.score = self._since_dip.last, max(run.score, self._since_dip.score)
            if run.last - run.first + 1 >= self._description.min_event_windows:
                self._end(run)

    def _end(self, run: _Run) -> None:
        if self._ended and self._joins(run.first):
            self._ended = _Run(self._ended.first, run.last, max(self._ended.score, run.score))
        else:
            self._release()
            self._ended = run

    def _joins(self, first: int) -> bool:
        """Whether a run from window `first` belongs to the snore that ended last."""
        assert self._ended
        # In whole samples, so that a tie falls the same way here and in C.
        description, rate = self._description, self._description.sample_rate
        gap = (first - self._ended.last - 1) * description.hop_samples
        length = (self._ended.last - self._ended.first + 1) * description.hop_samples
        is_flicker = gap < LONGEST_FLICKER_S * rate and length + gap < SHORTEST_BREATH_S * rate
        focus = description.focus_samples or description.window_samples
        return is_flicker or 2 * gap < focus - length

    def _release(self, duration_s: float | None = None) -> None:
        run, self._ended = self._ended, None
        if run is None:
            return
        hop_s, window_s = self._description.hop_s, self._description.window_s
        middle_s = (run.first + run.last) / 2 * hop_s + window_s / 2
        length_s = max((run.last - run.first) * hop_s + min(hop_s, self._focus_s), self._focus_s)
        reach_s = self._description.reach_samples / self._description.sample_rate
        length_s = max(length_s - 2 * reach_s, min(hop_s, self._focus_s))
        start_s = middle_s - length_s / 2 if run.first else 0.0
        end_s = middle_s + length_s / 2
        if duration_s is not None and run.last == self._window_count - 1:
            start_s, end_s = min(start_s, duration_s - self._focus_s), duration_s
        self._ready.append(Event(max(start_s, self._previous_end_s), end_s, run.score))
        self._previous_end_s = end_s

    def _take(self) -> list[Event]:
        ready, self._ready = self._ready, []
        return ready


def find_events(
    scores: Floats, description: Description, duration_s: float | None = None
) -> list[Event]:
    """The events of one whole recording, from the scores of its consecutive windows."""
    stream = EventStream(description)
    return stream.push(scores) + stream.finish(duration_s)
