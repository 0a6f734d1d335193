"""The snorers, floors and other sounds that some clips offer."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip
from snoreml.data.weak_labels import Span, active_spans, snore_spans
from snoreml.evaluation.bedroom import levels
from snoreml.evaluation.bedroom.kinds import OTHER, busy_kind, floor_family
from snoreml.runtime.description import Floats

# What is kept on either side of a snore, and fades in and out.
EDGE_S = 0.1
MIN_SNORE_S, MAX_SNORE_S = 0.25, 3.5
# A weaker sound in a snoring clip is more likely a breath than a snore.
MAX_SNORE_DEPTH_DB = 10.0
MIN_SNORES, MAX_SNORES, MAX_CLIPS_A_SNORER = 4, 16, 8

MIN_FLOOR_S, MAX_FLOOR_S = 2.0, 60.0
# No half second of a floor lies further than this from its median.
MAX_FLOOR_SWING_DB = 3.0
MIN_FLOOR_POWER = 1e-9
MAX_UNNAMED_FLOORS_TRIED = 100


def _by_group(clips: Iterable[Clip]) -> list[list[Clip]]:
    """A group comes round(√clips) times: a large one may be many people, but must not dominate."""
    groups = defaultdict(list)
    for clip in clips:
        groups[clip.group].append(clip)
    return [group for group in groups.values() for _ in range(round(math.sqrt(len(group))))]


def _cut_out(audio: Floats, span: Span, sample_rate: int) -> Floats:
    """The span between two edges of EDGE_S, with nothing of the pauses around it."""
    edge = round(EDGE_S * sample_rate)
    first, last = (round(time_s * sample_rate) for time_s in span)
    last = min(last, len(audio), first + round(MAX_SNORE_S * sample_rate))
    before, after = min(edge, first), min(edge, len(audio) - last)
    sound = np.array(audio[first - before : last + after])
    sound -= sound.mean()
    # A snore that the clip's end cuts short must not end in a click.
    rise, fall = (max(count, edge // 5) for count in (before, after))
    sound[:rise] *= np.linspace(0, 1, rise, dtype=np.float32)
    sound[-fall:] *= np.linspace(1, 0, fall, dtype=np.float32)
    return np.pad(sound, (edge - before, edge - after))


def _steady_stretch(audio: Floats, sample_rate: int) -> Floats | None:
    """The longest stretch that keeps one level, which digital silence does not."""
    audio = audio[: round(MAX_FLOOR_S * sample_rate)]
    powers = levels.half_second_powers(audio, sample_rate)
    if not (sounding := powers[powers > MIN_FLOOR_POWER]).size:
        return None
    swing_db = 10 * np.log10(np.maximum(powers, levels.SILENT_POWER) / np.median(sounding))
    edges = np.flatnonzero(np.diff(abs(swing_db) < MAX_FLOOR_SWING_DB, prepend=False, append=False))
    first, last = max(edges.reshape(-1, 2), key=lambda run: run[1] - run[0], default=(0, 0))
    # From the middle of the first steady half second to the middle of the last.
    start_s, end_s = first * levels.STEP_S + 0.25, last * levels.STEP_S + 0.25
    is_most = last - first >= len(sounding) / 2
    if end_s - start_s < MIN_FLOOR_S or not is_most:
        return None
    return audio[round(start_s * sample_rate) : round(end_s * sample_rate)]


class Sources:
    """Sorts clips by the part that they can play. Audio is read only when it is asked for.

    Args:
        clips: Those of one split.
        sample_rate: The rate of the sounds that are returned.
    """

    def __init__(self, clips: Sequence[Clip], sample_rate: int) -> None:
        self.sample_rate = sample_rate
        self._others = [clip for clip in clips if not clip.is_snore]
        self.snorers = _by_group(clip for clip in clips if clip.is_snore)
        by_kind = defaultdict(list)
        for clip in self._others:
            by_kind[busy_kind(clip.kind)].append(clip)
        self.sounds = {kind: _by_group(members) for kind, members in by_kind.items()}

    def _floors_among(self, clips: Iterable[Clip]) -> list[Floats]:
        rate = self.sample_rate
        stretches = (_steady_stretch(load_clip(clip, rate), rate) for clip in clips)
        return [stretch for stretch in stretches if stretch is not None]

    @cached_property
    def floors(self) -> dict[str, list[Floats]]:
        """Steady stretches of clips without snoring, by family. It is empty where there are none.

        Where no clip's kind names a floor, any steady clip of an unknown kind serves.
        """
        named = defaultdict(list)
        for clip in self._others:
            if family := floor_family(clip.kind):
                named[family].append(clip)
        found = {family: self._floors_among(named[family]) for family in sorted(named)}
        if not any(found.values()):
            unnamed = [clip for clip in self._others if busy_kind(clip.kind) == OTHER]
            step = len(unnamed) // MAX_UNNAMED_FLOORS_TRIED + 1
            found = {OTHER: self._floors_among(unnamed[::step])}
        return {family: stretches for family, stretches in found.items() if stretches}

    def cut_sounds(self, group: Sequence[Clip], first: int) -> list[Floats]:
        """Single snores, or the single sounds of other clips, each between edges of EDGE_S.

        Args:
            group: The clips of one person or recording.
            first: Where to begin among them. The next ones are read until there are a few sounds.
        """
        rate, sounds = self.sample_rate, list[Floats]()
        for offset in range(min(len(group), MAX_CLIPS_A_SNORER)):
            clip = group[(first + offset) % len(group)]
            audio = load_clip(clip, rate)
            spans = snore_spans(clip, audio, rate) if clip.is_snore else active_spans(audio, rate)
            spans = [(a, b) for a, b in spans if min(b, len(audio) / rate) - a >= MIN_SNORE_S]
            sounds += [_cut_out(audio, span, rate) for span in spans[:MAX_SNORES]]
            if len(sounds) >= MIN_SNORES:
                break
        powers = np.array([levels.loudest_power(sound, rate) for sound in sounds])
        least = max(powers.max(initial=0) / 10 ** (MAX_SNORE_DEPTH_DB / 10), levels.SILENT_POWER)
        return [sound for sound, power in zip(sounds, powers, strict=True) if power > least]
