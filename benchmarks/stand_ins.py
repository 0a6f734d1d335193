"""Stand-in users: real snorers of one split, each composed faintly into a bedroom of their own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from snoreml.data.cache import BUILD_RATE, load_clip
from snoreml.data.manifest import Clip
from snoreml.data.weak_labels import Span
from snoreml.evaluation.bedroom.kinds import BUSY_KINDS, QUIET, SNORING, floor_family
from snoreml.evaluation.bedroom.scenes import Composer, ScenePlan
from snoreml.evaluation.bedroom.sources import MAX_SNORE_S, MIN_SNORE_S
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.description import Scorer
from snoreml.training.finetune.errors import recognised_snores

FEWEST_SNORES = 3
BUSY_LEVEL_DB = 12.0
ROOM_KINDS = ("breathing", "television", "appliances")
SNORE_S, ROOM_KIND_S, ROOM_FLOOR_S = 90, 30, 30
LATER_SNORING_S, LATER_KIND_S = 300, 60


@dataclass(frozen=True)
class User:
    name: str
    # What fine-tuning is given, and a later stretch with its snores' times.
    snore: Path
    other: Path
    later: Path
    snores: tuple[Span, ...]


def snorers(clips: Sequence[Clip], base: Scorer) -> Iterator[Clip]:
    """The clips with snores enough to divide, and those snores as their events.

    A loud part may be speech, so it counts only if the base accepts it as it was recorded.
    """
    for clip in (clip for clip in clips if clip.is_snore):
        spans = recognised_snores(clip, load_clip(clip, BUILD_RATE), base)
        events = tuple((a, b) for a, b in spans if MIN_SNORE_S <= b - a <= MAX_SNORE_S)
        if len(events) >= FEWEST_SNORES:
            yield replace(clip, events=events)


def _halves(snorer: Clip, clips: Sequence[Clip]) -> list[list[Clip]]:
    """The earlier and the later sources. They share no snore, and of the rest only the floors."""
    events, others = snorer.events or (), [clip for clip in clips if not clip.is_snore]
    half_of = {group: n % 2 for n, group in enumerate(sorted({clip.group for clip in others}))}
    cut = (len(events) + 1) // 2
    return [
        [replace(snorer, events=own)]
        + [clip for clip in others if floor_family(clip.kind) or half_of[clip.group] == half]
        for half, own in enumerate((events[:cut], events[cut:]))
    ]


def stand_in(
    snorer: Clip, clips: Sequence[Clip], index: int, level_db: float, folder: Path, seed: int = 0
) -> User:
    """Write a user's three recordings: consecutive stretches of one room, over one floor."""
    earlier, later = (Composer(half, BUILD_RATE, seed) for half in _halves(snorer, clips))
    room = [(kind, BUSY_LEVEL_DB, ROOM_KIND_S) for kind in ROOM_KINDS] + [(QUIET, 0, ROOM_FLOOR_S)]
    busy = [(kind, BUSY_LEVEL_DB, LATER_KIND_S) for kind in BUSY_KINDS]
    recordings = {
        "snore": (earlier, [(SNORING, level_db, SNORE_S)]),
        "other": (earlier, room),
        "later": (later, [(SNORING, level_db, LATER_SNORING_S), *busy]),
    }
    end_s = 0.0
    for name, (composer, parts) in recordings.items():
        start_s, plans = end_s, []
        for kind, level, length_s in parts:
            plans.append(ScenePlan(kind, index, level, duration_s=length_s, start_s=end_s))
            end_s += length_s
        scene = composer.compose(ScenePlan(QUIET, index), *plans)
        write_wav(folder / f"{name}.wav", scene.audio[round(start_s * BUILD_RATE) :], BUILD_RATE)
    snores = tuple((np.array(scene.snores) - start_s).tolist())
    return User(Path(snorer.audio).stem, *(folder / f"{name}.wav" for name in recordings), snores)
