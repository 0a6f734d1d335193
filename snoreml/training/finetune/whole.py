"""What the base and the tuned model find in all of the user's audio, not only the part used."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from snoreml.data.weak_labels import Span
from snoreml.evaluation.events import without_overlap
from snoreml.runtime.description import Floats, Scorer
from snoreml.runtime.events import EventStream
from snoreml.runtime.stream import ScoreStream
from snoreml.training.finetune.bursts import Bursts
from snoreml.training.finetune.recordings import joined_chunks
from snoreml.training.finetune.snores import STRETCH_S, find_snores_in


@dataclass(frozen=True)
class WholeRecording:
    """Each pair is the base's count and the tuned model's."""

    # The config key that named it: snore, other or corrections.
    key: str
    duration_s: float
    events: tuple[int, ...]
    # The model-labelled snores of `snore=`, and those of them that no event overlaps.
    snores: int
    missed: tuple[int, ...]


class _Detection:
    """The events that `detect` would find."""

    def __init__(self, scorer: Scorer) -> None:
        self._scores, self._events = ScoreStream(scorer), EventStream(scorer.description)
        self._found: list[Span] = []

    def push(self, audio: Floats) -> None:
        self._found += [(e.start_s, e.end_s) for e in self._events.push(self._scores.push(audio))]

    def finish(self) -> list[Span]:
        last = self._events.push(self._scores.finish())
        last += self._events.finish(self._scores.duration_s)
        return self._found + [(event.start_s, event.end_s) for event in last]


def hear_whole(
    key: str, paths: Sequence[Path], base: Scorer, tuned: Scorer, room: Bursts | None = None
) -> WholeRecording:
    """Stream recordings of any length through both models.

    Args:
        key: With `snore`, snores are labelled throughout, by the rule that fine-tuning used.
        paths: Files and folders, which are heard end to end.
        base: The model before.
        tuned: The model after.
        room: The bursts of `other=`.
    """
    rate, detections = base.description.sample_rate, [_Detection(base), _Detection(tuned)]
    snores, start_s = list[Span](), 0.0
    chunks = joined_chunks(paths, rate, STRETCH_S)
    for chunk in tqdm(chunks, f"Checking {key}=", unit="min", leave=False, disable=None):
        for detection in detections:
            detection.push(chunk)
        if key == "snore":
            found = find_snores_in(chunk, base, room).snores
            snores += [(start_s + a, start_s + b) for a, b in found]
        start_s += len(chunk) / rate
    events = [detection.finish() for detection in detections]
    missed = tuple(len(without_overlap(snores, own)) for own in events)
    return WholeRecording(key, start_s, tuple(map(len, events)), len(snores), missed)
