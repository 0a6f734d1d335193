"""Training windows drawn at random from clips, and a fixed set of validation windows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from tqdm import tqdm

from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip
from snoreml.data.weak_labels import active_spans, snore_spans
from snoreml.evaluation.scoring import window_labels
from snoreml.runtime.description import LABELS, Description, Floats
from snoreml.training.teachers.ensemble import TeacherOutput

STEP_S = 0.05
# Draws favour sound over silence, which is easy and plentiful.
QUIET_WEIGHT = 0.15


def cut(audio: Floats, middle: int, length: int) -> Floats:
    """`length` samples around `middle`, with silence beyond the audio's ends."""
    window = np.zeros(length, np.float32)
    start = middle - length // 2
    part = audio[max(start, 0) : max(start + length, 0)]
    window[max(-start, 0) :][: len(part)] = part
    return window


class _Places:
    """Where in which clips the windows of one label lie, and how likely each is to be drawn."""

    def __init__(self, parts: Sequence[tuple[int, NDArray[Any], NDArray[Any]]]) -> None:
        self.clips = np.concatenate([np.full(len(middles), clip) for clip, middles, _ in parts])
        self.middles = np.concatenate([middles for _, middles, _ in parts])
        self.cumulative_weights = np.cumsum(np.concatenate([weights for *_, weights in parts]))

    def draw(self, rng: Generator) -> tuple[int, int]:
        point = rng.uniform(0, self.cumulative_weights[-1])
        index = np.searchsorted(self.cumulative_weights, point)
        return int(self.clips[index]), int(self.middles[index])


class WindowPool:
    """A clip is drawn by its weight times the root of its length, so long ones do not take over.

    The pauses in a clip that is labelled only as a whole are never drawn, unless `whole_clips`.

    Args:
        clips: Of one split.
        description: The model's, for its window.
        source_weights: How often a source's clips are drawn, against 1.
        whole_clips: Label every window of a snoring clip as a snore.
        taught: The teachers' output for each clip. The snores that they favour are drawn most.
    """

    def __init__(
        self,
        clips: Sequence[Clip],
        description: Description,
        source_weights: Mapping[str, float] | None = None,
        whole_clips: bool = False,
        taught: Sequence[TeacherOutput] = (),
    ) -> None:
        self.clips, self.description, self.taught = clips, description, taught
        self.duration_s = 0.0
        self._audio: dict[int, Floats] = {}
        parts: list[list[Any]] = [[] for _ in LABELS]
        for index, clip in enumerate(tqdm(clips, "Reading", leave=False, disable=None)):
            weight = clip.weight * (source_weights or {}).get(clip.source, 1.0)
            middles, labels, appeal = self._label_places(index, whole_clips)
            for label, part in enumerate(parts):
                if weight > 0 and (chosen := labels == label).any():
                    seconds = max(appeal[chosen].sum() * STEP_S, 1.0)
                    shares = appeal[chosen] / appeal[chosen].sum()
                    part.append((index, middles[chosen], shares * weight * np.sqrt(seconds)))
        self.missing_labels = [label for label, part in zip(LABELS, parts, strict=True) if not part]
        self._places = [_Places(part) for part in parts if part]

    def _label_places(self, index: int, whole_clips: bool) -> tuple[NDArray[Any], ...]:
        clip, audio, description = self.clips[index], self.audio(index), self.description
        rate = description.sample_rate
        duration_s = len(audio) / rate
        self.duration_s += duration_s
        edge_s = min(description.window_s - 2 * description.margin_s, duration_s) / 2
        middles_s = np.arange(edge_s, duration_s - edge_s + STEP_S / 2, STEP_S)
        starts_s = middles_s - description.window_s / 2
        if whole_clips:
            labels = np.full(len(middles_s), clip.is_snore, np.int8)
        else:
            labels = window_labels(clip, snore_spans(clip, audio, rate), starts_s, description)
        is_loud = window_labels(clip, active_spans(audio, rate), starts_s, description) == 1
        appeal = np.where(is_loud | (labels == 1), 1.0, QUIET_WEIGHT)
        if self.taught and clip.is_snore and clip.events is None:
            appeal *= self.taught[index].at(middles_s).score.clip(0) + 0.02
        return np.round(middles_s * rate).astype(np.int64), labels, appeal

    def __getstate__(self) -> dict[str, Any]:
        # Other processes map the cached audio for themselves.
        return {**self.__dict__, "_audio": {}}

    def audio(self, index: int) -> Floats:
        if index not in self._audio:
            self._audio[index] = load_clip(self.clips[index], self.description.sample_rate)
        return self._audio[index]

    def place(self, is_snore: bool, rng: Generator) -> tuple[int, int]:
        """A random window of one label: its clip's index and its middle sample."""
        return self._places[is_snore].draw(rng)

    def draw(self, is_snore: bool, rng: Generator, length: int | None = None) -> Floats:
        index, middle = self.place(is_snore, rng)
        return cut(self.audio(index), middle, length or self.description.window_samples)

    def sample(self, limit: int, rng: Generator) -> tuple[Floats, NDArray[np.bool_]]:
        """Up to `limit` windows with known labels, a hop apart."""
        windows, is_snore = [], []
        # A quarter of the room is kept for snores, however rare they are.
        for label, places in enumerate(self._places):
            offsets = places.middles - places.middles[np.searchsorted(places.clips, places.clips)]
            hops = offsets // self.description.hop_samples
            _, spaced = np.unique(np.stack([places.clips, hops]), axis=1, return_index=True)
            for index in rng.permutation(spaced)[: limit // 4 if label else limit - limit // 4]:
                audio = self.audio(int(places.clips[index]))
                windows.append(cut(audio, places.middles[index], self.description.window_samples))
                is_snore.append(bool(label))
        return np.stack(windows), np.array(is_snore)
