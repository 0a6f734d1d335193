"""The bedroom figures. They come from stored scores, so another threshold needs no new scoring."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from snoreml.evaluation.bedroom.kinds import QUIET, SNORING, busy_kinds
from snoreml.evaluation.bedroom.protocol import ScoredScene
from snoreml.evaluation.metrics import Metrics
from snoreml.runtime.context import ContextStream
from snoreml.runtime.description import Description
from snoreml.runtime.events import Event, find_events

EVENTS_TO_BE_FOUND = 2
# The night whose snoring time is estimated. Its snoring is shared evenly among the levels.
NIGHT_SNORING_H, NIGHT_BUSY_H, NIGHT_QUIET_H = 2.0, 1.0, 5.0
# From the highest down, evenly spaced in log-odds.
THRESHOLDS = expit(np.linspace(12, -8, 401))

FALSE_EVENTS = "false_events_per_hour"
NIGHT_ERROR = "snoring_time_error"


def level_name(level_db: float) -> str:
    """As in a figure's name: `5db`, or `minus_5db`."""
    return f"{level_db + 0:g}db".replace("-", "minus_")


class BedroomResults:
    """Scored scenes, heard through a description's context stage and event rule.

    Args:
        scored: Scenes of snoring at any levels, and scenes without snoring.
        description: Its threshold is the default of every method.
    """

    def __init__(self, scored: Sequence[ScoredScene], description: Description) -> None:
        self.description = replace(description, context={})
        self.snoring: dict[float, list[ScoredScene]] = defaultdict(list)
        self.others: dict[str, list[ScoredScene]] = defaultdict(list)
        for one in scored:
            corrected = replace(one, scores=ContextStream(description.context).push(one.scores))
            if one.plan.kind == SNORING:
                self.snoring[one.plan.level_db].append(corrected)
            else:
                self.others[one.plan.kind].append(corrected)
        self.busy_kinds = busy_kinds(self.others)

    def events(
        self, scenes: Sequence[ScoredScene], threshold: float | None = None
    ) -> list[list[Event]]:
        """The events of each of this object's scenes."""
        description = self.description
        if threshold is not None:
            description = replace(description, threshold=float(threshold))
        return [
            find_events(one.scores, description, one.duration_s)
            if one.scores.max() >= description.threshold
            else []
            for one in scenes
        ]

    def are_found(self, level_db: float, threshold: float | None = None) -> list[bool]:
        """Whether each half minute of snoring at this level has two events."""
        events = self.events(self.snoring[level_db], threshold)
        return [len(found) >= EVENTS_TO_BE_FOUND for found in events]

    def recall(self, level_db: float, threshold: float | None = None) -> float:
        return float(np.mean(self.are_found(level_db, threshold)))

    def false_events_of(self, kind: str, threshold: float | None = None) -> float:
        """Events an hour in the rooms with one kind of sound."""
        scenes = self.others[kind]
        count = sum(map(len, self.events(scenes, threshold)))
        return 3600 * count / sum(one.duration_s for one in scenes)

    def false_events_per_hour(self, threshold: float | None = None) -> float:
        """The mean over the kinds of busy room."""
        rates = [self.false_events_of(kind, threshold) for kind in self.busy_kinds]
        return float(np.mean(rates)) if rates else math.nan

    def threshold_for(self, per_hour: float) -> float:
        """The lowest threshold that is reached from above within a budget of false events.

        Far down, events merge and so grow fewer again. That is why it comes from above.
        """
        chosen = THRESHOLDS[0]
        for threshold in THRESHOLDS:
            if self.false_events_per_hour(threshold) > per_hour:
                break
            chosen = threshold
        return float(chosen)

    def _shares(
        self, scenes: Sequence[ScoredScene], threshold: float | None
    ) -> tuple[float, float]:
        """The shares of the scenes' time that events cover, and that snores cover."""
        found_s = sum(e.end_s - e.start_s for own in self.events(scenes, threshold) for e in own)
        true_s = sum(end_s - start_s for one in scenes for start_s, end_s in one.snores)
        duration_s = sum(one.duration_s for one in scenes)
        return found_s / duration_s, true_s / duration_s

    def snoring_time_errors(self, threshold: float | None = None) -> Metrics:
        """(found - true) / true, for a night at each level and for one with all of them.

        Snoring time is the summed length of the events, as in `detect`'s report.
        """
        false_h = 0.0
        quiet = [QUIET] if QUIET in self.others else []
        for hours, kinds in ((NIGHT_BUSY_H, self.busy_kinds), (NIGHT_QUIET_H, quiet)):
            shares = [self._shares(self.others[kind], threshold)[0] for kind in kinds]
            false_h += hours * sum(shares) / max(len(shares), 1)
        errors = {}
        for level, scenes in self.snoring.items():
            found, true = self._shares(scenes, threshold)
            error = (found + false_h / NIGHT_SNORING_H) / true - 1
            errors[f"{NIGHT_ERROR}_{level_name(level)}"] = error
        return errors | ({NIGHT_ERROR: float(np.mean(list(errors.values())))} if errors else {})

    def metrics(self, threshold: float | None = None) -> Metrics:
        """`recall_5db`, `false_events_per_hour`, `pets_false_events_per_hour`, and so on."""
        return {
            **{f"recall_{level_name(db)}": self.recall(db, threshold) for db in self.snoring},
            FALSE_EVENTS: self.false_events_per_hour(threshold),
            **{f"{k}_{FALSE_EVENTS}": self.false_events_of(k, threshold) for k in self.others},
            **self.snoring_time_errors(threshold),
        }
