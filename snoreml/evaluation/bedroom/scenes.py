"""Compose bedroom scenes: a sound in a room's echo, at a level over a steady floor."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.random import Generator

from snoreml.common.errors import UserError
from snoreml.data.acoustics import convolved, gain
from snoreml.data.cache import load_audio, load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.synthetic.sounds import add_at, room_noise, room_response
from snoreml.data.weak_labels import Span
from snoreml.evaluation.bedroom import tracks
from snoreml.evaluation.bedroom.kinds import QUIET, SNORING
from snoreml.evaluation.bedroom.levels import loudest_power, mean_power
from snoreml.evaluation.bedroom.sources import Sources
from snoreml.runtime.description import Floats

FLOOR_DBFS = -55.0
# A microphone's own hiss, which leaves no band of a compressed source in digital silence.
SELF_NOISE_DBFS = -90.0
SCENE_S = 30.0
GENERATED_FLOOR = "generated"
# Breathing and television go on; the other sounds come and go.
MAX_GAP_S = {"breathing": 1.0, "television": 0.5}
USUAL_MAX_GAP_S = 4.0

Pattern = Literal["usual", "rhythmic", "lone"]


@dataclass(frozen=True)
class ScenePlan:
    """What a scene holds. Plans that differ in level alone give the same sounds, room and floor.

    Args:
        kind: SNORING, QUIET for the floor alone, or one of the composer's `kinds`.
        index: Any whole number from 0. Consecutive ones go through the snorers in turn.
        level_db: The sound's loudest half second over the floor, both above 100 Hz.
        pattern: `usual` is a snore a breath, or other recordings one after another. `rhythmic`
            repeats one source's sounds exactly as snores are repeated. `lone` is one sound.
        duration_s: How long the sound goes on.
        start_s: The scene holds only the floor until then.
    """

    kind: str
    index: int
    level_db: float = 0.0
    pattern: Pattern = "usual"
    duration_s: float = SCENE_S
    start_s: float = 0.0


@dataclass(frozen=True)
class Scene:
    plan: ScenePlan
    # Apart, so that the level can be checked and a teacher can hear the clean sound.
    sound: Floats
    floor: Floats
    snores: tuple[Span, ...]
    # The person or recording that is heard first, and the floor's family.
    group: str
    floor_family: str

    @property
    def audio(self) -> Floats:
        return np.clip(self.sound + self.floor, -1, 1)


class Composer:
    """Composes any number of scenes. Each depends only on the clips, the seed and its plan.

    Args:
        clips: The sources, all from one split.
        sample_rate: The rate of the scenes.
        seed: Another seed gives other scenes for the same plans.
        rooms: Files of measured impulse responses, for half of the scenes. The rest are generated.
    """

    def __init__(
        self, clips: Sequence[Clip], sample_rate: int, seed: int = 0, rooms: Sequence[str] = ()
    ) -> None:
        self.sources, self.sample_rate = Sources(clips, sample_rate), sample_rate
        self._seed, self._rooms = seed, rooms
        # The last scene's parts, since the next plan is often the same at another level.
        self._floor = lru_cache(1)(self._new_floor)
        self._sound = lru_cache(1)(self._new_sound)

    @classmethod
    def of_split(
        cls, manifest: Manifest, split: str, sample_rate: int, seed: int = 0
    ) -> "Composer":
        """The composer of one split. Measured rooms belong to training, so only `train` has them.

        Args:
            manifest: Any dataset.
            split: `train`, `val` or `test`.
            sample_rate: The rate of the scenes.
            seed: Another seed gives other scenes.
        """
        rooms = manifest.rooms if split == "train" else ()
        return cls(manifest.split(split), sample_rate, seed, rooms)

    @property
    def kinds(self) -> list[str]:
        """The kinds of sound, snoring aside, that the sources hold."""
        return sorted(self.sources.sounds)

    def compose(self, plan: ScenePlan, *more: ScenePlan) -> Scene:
        """The scene of a plan.

        Args:
            plan: It settles the floor and the room.
            more: Further sounds over the same floor, such as a television beside a snorer.
        """
        rate, plans = self.sample_rate, (plan, *more)
        duration_s = max(one.start_s + one.duration_s for one in plans)
        floor, floor_power, family = self._floor(plan.kind, plan.index, duration_s)
        mixed, snores, groups = np.zeros_like(floor), list[Span](), []
        for one in (one for one in plans if one.kind != QUIET):
            sound, spans, group = self._sound(replace(one, level_db=0.0), plan.kind, plan.index)
            scale = gain(one.level_db) * np.float32(floor_power**0.5)
            add_at(mixed, sound * scale, one.start_s, rate)
            groups.append(group)
            if one.kind == SNORING:
                snores += [(one.start_s + a, one.start_s + b) for a, b in spans]
        group = groups[0] if groups else f"{QUIET}-{plan.index}"
        return Scene(plan, mixed, floor, tuple(sorted(snores)), group, family)

    def _rng(self, purpose: str, kind: str, index: int) -> Generator:
        return np.random.default_rng([self._seed, zlib.crc32(f"{purpose} {kind}".encode()), index])

    def _new_floor(self, kind: str, index: int, duration_s: float) -> tuple[Floats, float, str]:
        """The floor, its power above 100 Hz, and its family."""
        rng, rate = self._rng("floor", kind, index), self.sample_rate
        if floors := self.sources.floors:
            family = list(floors)[rng.integers(len(floors))]
            steady = floors[family][rng.integers(len(floors[family]))]
            floor = tracks.as_floor(steady, rng, rate, duration_s)
        else:
            family, floor = GENERATED_FLOOR, room_noise(rng, rate, duration_s)
        floor = floor * (gain(FLOOR_DBFS) / floor.std())
        floor += gain(SELF_NOISE_DBFS) * rng.standard_normal(len(floor), np.float32)
        floor.flags.writeable = False
        return floor, mean_power(floor, rate), family

    def _new_sound(
        self, plan: ScenePlan, room_kind: str, room_index: int
    ) -> tuple[Floats, list[Span], str]:
        """The sound in its room, with a loudest half second of unit power."""
        track, spans, group = self._track(plan)
        rng, rate = self._rng("room", room_kind, room_index), self.sample_rate
        if self._rooms and rng.random() < 0.5:
            response = load_audio(self._rooms[int(rng.integers(len(self._rooms)))], rate)
        else:
            response = room_response(rng, rate)
        heard = convolved(track, response)
        return heard / np.float32(loudest_power(heard, rate) ** 0.5), spans, group

    def _groups_in_turn(self, plan: ScenePlan) -> list[list[Clip]]:
        """The groups of the plan's kind, beginning with the one whose turn it is."""
        sources = self.sources
        groups = sources.snorers if plan.kind == SNORING else sources.sounds.get(plan.kind)
        if not groups:
            raise UserError(f"These clips hold no sound of the kind '{plan.kind}' for a bedroom.")
        order = self._rng("order", plan.kind, 0).permutation(len(groups))
        return [groups[place] for place in np.roll(order, -plan.index)]

    def _track(self, plan: ScenePlan) -> tuple[Floats, list[Span], str]:
        rng, rate = self._rng("sound", plan.kind, plan.index), self.sample_rate
        groups = self._groups_in_turn(plan)
        if plan.kind != SNORING and plan.pattern == "usual":
            return self._busy_track(plan, groups, rng), [], groups[0][0].group
        lay_out = tracks.once if plan.pattern == "lone" else tracks.as_breaths
        for group in groups:
            if sounds := self.sources.cut_sounds(group, int(rng.integers(len(group)))):
                return *lay_out(sounds, rng, rate, plan.duration_s), group[0].group
        raise UserError(
            f"No single sound stands out in any clip of the kind '{plan.kind}', so no bedroom can "
            "be composed from them. Add clips with pauses, or with the times of their snores."
        )

    def _busy_track(self, plan: ScenePlan, groups: list[list[Clip]], rng: Generator) -> Floats:
        drawn = 0

        def draw() -> Floats:
            nonlocal drawn
            # One person breathes all through a scene.
            is_own = not drawn or plan.kind == "breathing"
            group = groups[0 if is_own else rng.integers(len(groups))]
            drawn += 1
            return load_clip(group[rng.integers(len(group))], self.sample_rate)

        max_gap_s = MAX_GAP_S.get(plan.kind, USUAL_MAX_GAP_S)
        return tracks.in_turn(draw, rng, self.sample_rate, plan.duration_s, max_gap_s)
