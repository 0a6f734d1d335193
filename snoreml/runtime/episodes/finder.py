"""Find the sound episode at the middle of each window, from that window alone."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from snoreml.runtime.description import Floats
from snoreml.runtime.episodes.prediction import Doubles

Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

# Ambient sound is never taken as quieter than one step of 16-bit audio.
LEVEL_FLOOR = 2.0**-15
BLOCK_FRAMES = 1024


def _nearest(flags: Flags) -> tuple[Indices, Indices]:
    """Where the nearest flag lies before and after each place in a row: -1 and its size if none."""
    size = flags.shape[1]
    places = np.arange(size)
    before = np.maximum.accumulate(np.where(flags, places, -1), axis=1)
    after = np.minimum.accumulate(np.where(flags, places, size)[:, ::-1], axis=1)[:, ::-1]
    return before, after


@dataclass(frozen=True)
class EpisodeFinder:
    """An episode is a run of frames whose standard deviation stands out from the ambient's."""

    window_samples: int
    hop_samples: int
    focus_samples: int
    frame_samples: int
    frame_hop_samples: int
    # The ambient level is the mean of this many of a window's quietest frames.
    ambient_frames: int
    level_ratio: float
    longest_gap_frames: int
    shortest_frames: int
    longest_frames: int | None

    def __post_init__(self) -> None:
        step = self.frame_hop_samples
        if not 0 < step <= self.frame_samples <= self.focus_samples <= self.window_samples:
            raise ValueError(
                "0 < frame_hop_samples ≤ frame_samples ≤ focus_samples ≤ window_samples must hold"
            )
        if self.hop_samples % step or (self.window_samples - self.frame_samples) % step:
            raise ValueError(f"hop_samples and window_samples must be whole frame hops of {step}")
        if not 1 <= self.ambient_frames <= self.window_frames:
            raise ValueError(f"ambient_frames must be from 1 to {self.window_frames}")

    @property
    def window_frames(self) -> int:
        return (self.window_samples - self.frame_samples) // self.frame_hop_samples + 1

    def _levels(self, audio: Floats) -> Doubles:
        """[windows, window_frames]"""
        frames = sliding_window_view(audio, self.frame_samples)[:: self.frame_hop_samples]
        blocks = np.split(frames, range(BLOCK_FRAMES, len(frames), BLOCK_FRAMES))
        levels = np.concatenate([block.std(1, dtype=np.float64) for block in blocks])
        stride = self.hop_samples // self.frame_hop_samples
        return sliding_window_view(levels, self.window_frames)[::stride]

    def _active(self, levels: Doubles) -> Flags:
        ambient = np.sort(levels)[:, : self.ambient_frames].mean(1, keepdims=True)
        before, after = _nearest(levels > self.level_ratio * np.maximum(ambient, LEVEL_FLOOR))
        is_between = (before >= 0) & (after < self.window_frames)
        return is_between & (after - before - 1 <= self.longest_gap_frames)

    def locate(self, audio: Floats) -> tuple[Indices, Flags]:
        """For each window, [start, end) in samples, and whether that is an episode.

        It is the episode that covers most of the focus or, failing one, the focus itself.
        """
        if len(audio) < self.window_samples:
            return np.empty((0, 2), np.intp), np.empty(0, np.bool_)
        levels, size = self._levels(audio), self.window_frames
        active = self._active(levels)
        quiet_before, ends = _nearest(~active)
        starts = quiet_before + 1
        # A short clip is padded with digital silence, which would fill the focus: move it back.
        recorded = _nearest(levels > 0)[0][:, -1:] + 1
        focus = min(self.focus_samples // self.frame_hop_samples, size)
        focus_start = np.clip(recorded - focus, 0, (size - focus) // 2)

        kept = active & (ends - starts >= self.shortest_frames)
        if self.longest_frames is not None:
            may_go_on = ((starts == 0) | (ends == size)) & (recorded == size)
            kept &= (ends - starts <= self.longest_frames) & ~may_go_on
        cover = kept * (np.minimum(ends, focus_start + focus) - np.maximum(starts, focus_start))
        rows, best = np.arange(len(levels)), cover.argmax(1)
        found = cover[rows, best] > 0
        first = np.where(found, starts[rows, best], focus_start[:, 0])
        last = np.where(found, ends[rows, best], focus_start[:, 0] + focus) - 1
        spans = np.stack([first, last], 1) * self.frame_hop_samples + [0, self.frame_samples]
        return spans + rows[:, None] * self.hop_samples, found
