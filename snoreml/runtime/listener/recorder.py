"""Shin's sound-activated recording: from 3 dB over the ambient level, for at least 10 s."""

import shutil
from collections import deque
from pathlib import Path

import numpy as np

from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.description import Floats

TRIGGER_DB = 3.0
FRAMES_A_SECOND = 4
SHORTEST_FRAMES = 10 * FRAMES_A_SECOND
LONGEST_FRAMES = 120 * FRAMES_A_SECOND
LEAD_FRAMES = 1 * FRAMES_A_SECOND
# About one breath, so that a run of snores stays in one file.
QUIET_FRAMES = 5 * FRAMES_A_SECOND
# The papers measure the ambient level once. Following it keeps a fan from filling the disk.
FIRST_AMBIENT_FRAMES = 2 * FRAMES_A_SECOND
AMBIENT_FRAMES = 120 * FRAMES_A_SECOND
SILENT_POWER = 1e-10
# Sounds give way to the night log.
RESERVED_BYTES = 100_000_000


class Recorder:
    """Files are named `STEM_SECONDSs.wav`, by their place in the session."""

    def __init__(self, folder: Path, stem: str, sample_rate: int, from_s: float = 0.0) -> None:
        self.problem: str | None = None
        self._folder, self._stem, self._sample_rate = folder, stem, sample_rate
        self._frame_samples = sample_rate // FRAMES_A_SECOND
        self._at_s = from_s
        self._rest: Floats = np.empty(0, np.float32)
        self._powers: deque[float] = deque(maxlen=AMBIENT_FRAMES)
        self._unsaved: deque[Floats] = deque(maxlen=LONGEST_FRAMES)
        self._recorded_frames = self._quiet_frames = 0

    def push(self, audio: Floats) -> None:
        self._rest = np.concatenate([self._rest, audio])
        while len(self._rest) >= self._frame_samples:
            frame, self._rest = np.split(self._rest, [self._frame_samples])
            self._take(frame)

    def finish(self) -> None:
        """A recording that is cut short reaches back for its ten seconds."""
        if self._recorded_frames:
            self._save(max(self._recorded_frames, SHORTEST_FRAMES))

    def _take(self, frame: Floats) -> None:
        power = float(frame.var())
        self._powers.append(max(power, SILENT_POWER))
        ambient = sorted(self._powers)[len(self._powers) // 4]
        is_settled = len(self._powers) > FIRST_AMBIENT_FRAMES
        is_loud = is_settled and power > ambient * 10 ** (TRIGGER_DB / 10)
        self._quiet_frames = 0 if is_loud else self._quiet_frames + 1
        self._at_s += len(frame) / self._sample_rate
        self._unsaved.append(frame)
        if self._recorded_frames:
            self._recorded_frames += 1
        elif is_loud:
            self._recorded_frames = min(LEAD_FRAMES + 1, len(self._unsaved))
        is_over = self._recorded_frames >= SHORTEST_FRAMES and self._quiet_frames >= QUIET_FRAMES
        if is_over or self._recorded_frames >= LONGEST_FRAMES:
            self._save(self._recorded_frames)

    def _save(self, frame_count: int) -> None:
        audio = np.concatenate(list(self._unsaved)[-frame_count:])
        self._unsaved.clear()
        self._recorded_frames = 0
        start_s = self._at_s - len(audio) / self._sample_rate
        try:
            if shutil.disk_usage(self._folder).free < RESERVED_BYTES:
                self.problem = f"{self._folder}: the disk is nearly full, so sounds are not kept."
                return
            write_wav(self._folder / f"{self._stem}_{start_s:08.2f}s.wav", audio, self._sample_rate)
            self.problem = None
        except OSError as error:
            self.problem = f"{self._folder}: {error.strerror}, so sounds are not kept."
