"""The labelled sound episodes of a set of clips."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from snoreml.common.errors import UserError
from snoreml.common.wording import count_text
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip
from snoreml.data.motion import load_motion
from snoreml.data.weak_labels import snore_spans
from snoreml.models.episodic import EpisodeDetector
from snoreml.runtime.description import Floats
from snoreml.runtime.episodes.finder import Flags, Indices

FEWEST_EPISODES = 3


@dataclass(frozen=True)
class Episodes:
    """Each field has an entry an episode."""

    rows: Floats
    is_snore: Flags
    clips: NDArray[np.object_]
    # [start, end) in samples of the clip.
    spans: Indices

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Flags | Indices) -> "Episodes":
        return Episodes(*(getattr(self, item.name)[chosen] for item in fields(self)))

    def of_clips(self, attribute: str) -> NDArray[Any]:
        return np.array([getattr(clip, attribute) for clip in self.clips])

    @property
    def rarer_count(self) -> int:
        return int(min(self.is_snore.sum(), (~self.is_snore).sum()))

    @property
    def summary(self) -> str:
        snores, groups = self.is_snore.sum(), count_text(len(set(self.of_clips("group"))), "group")
        return f"{snores} snores and {len(self) - snores} other sounds from {groups}"

    def balanced(self, seed: int) -> Indices:
        """All of the rarer class and as many of the other, drawn by their clips' weights."""
        generator, weights = np.random.default_rng(seed), self.of_clips("weight")
        classes = np.flatnonzero(self.is_snore), np.flatnonzero(~self.is_snore)
        count = self.rarer_count
        drawn = [
            generator.choice(members, count, False, weights[members] / weights[members].sum())
            for members in classes
        ]
        return np.sort(np.concatenate(drawn))


def _fullest_views(spans: Indices) -> Indices:
    """Neighbouring windows see one episode with slightly different ends: keep the longest."""
    taken = np.zeros(spans.max(initial=0), np.bool_)
    kept = []
    for index in np.argsort(spans[:, 0] - spans[:, 1], kind="stable"):
        start, end = spans[index]
        if not taken[start:end].any():
            taken[start:end] = True
            kept.append(index)
    return spans[sorted(kept)]


def _clip_episodes(detector: EpisodeDetector, clip: Clip) -> Episodes:
    sample_rate = detector.description.sample_rate
    audio = load_clip(clip, sample_rate)
    snores = np.reshape(snore_spans(clip, audio, sample_rate), (-1, 2)) * sample_rate
    audio = detector.description.padded(audio)
    spans, found = detector.table.finder.locate(audio)
    spans = _fullest_views(spans[found])
    overlaps = np.minimum(spans[:, 1:], snores[:, 1]) - np.maximum(spans[:, :1], snores[:, 0])
    shorter = np.minimum(np.diff(spans), np.diff(snores).T)
    is_snore = (overlaps >= shorter / 2).any(1)
    # In a clip that is only known to hold snoring, a faint sound may be a snore or a breath.
    is_other = (overlaps <= 0).all(1) & (not clip.is_snore or clip.events is not None)
    spans, is_snore = spans[is_snore | is_other], is_snore[is_snore | is_other]
    rows = detector.table.episode_rows(audio, spans, load_motion(clip))
    return Episodes(rows, is_snore, np.full(len(spans), clip), spans)


def collect_episodes(detector: EpisodeDetector, clips: Sequence[Clip]) -> Episodes:
    """The episodes that the detector finds when it scores the clips, each once."""
    wanted = [clip for clip in clips if clip.weight > 0]
    progress = tqdm(wanted, "Finding episodes", unit="clip", leave=False, disable=None)
    parts = [_clip_episodes(detector, clip) for clip in progress]
    snores = sum(part.is_snore.sum() for part in parts)
    others = sum(map(len, parts)) - snores
    if min(snores, others) < FEWEST_EPISODES:
        raise UserError(
            f"{detector.description.model} found {snores} snore and {others} other sound episodes "
            f"in {len(wanted)} clips, and needs {FEWEST_EPISODES} of each. Add recordings whose "
            "sounds stand out from the room's, or lower features.level_ratio."
        )
    columns = ([getattr(part, item.name) for part in parts] for item in fields(Episodes))
    return Episodes(*map(np.concatenate, columns))
