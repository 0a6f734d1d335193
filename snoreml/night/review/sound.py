"""A moment of the night, as a page plays it and draws it."""

import io
import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import soundfile

from snoreml.common.errors import UserError
from snoreml.night.review.results import ScoredFile
from snoreml.runtime.audio.seeking import SeekableAudio
from snoreml.runtime.description import Floats

SAMPLE_RATE = 16000
FRAME_SAMPLES, HOP_SAMPLES = 1024, 160
BANDS, LOWEST_HZ = 128, 50
# Black is the room's own noise, and the loudest sound is this far above it at least and at most.
SHOWN_RANGE_DB = (30, 70)
CACHED_MOMENTS = 16


class Player:
    """Reads these recordings and no other file.

    Args:
        files: The night's recordings.
    """

    def __init__(self, files: Sequence[ScoredFile]) -> None:
        self._files = files
        self._open = SeekableAudio(files[0].path, files[0].channel)
        self._lock = threading.Lock()
        self._cached = lru_cache(CACHED_MOMENTS)(self._read)

    def _read(self, index: int, start_s: float, end_s: float) -> Floats:
        path = self._files[index].path
        if not path.is_file():
            raise UserError(f"{path}: no longer there. Put it back, or start again with audio=.")
        if path != self._open.path:
            self._open.close()
            self._open = SeekableAudio(path, self._files[index].channel)
        audio = self._open.read(start_s, end_s, SAMPLE_RATE)
        audio = audio - audio.mean()
        # A bedside recording is too faint for a phone's speaker.
        return audio * np.float32(0.7 / max(float(np.abs(audio).max()), 1e-3))

    def moment(self, index: int, start_s: float, end_s: float) -> Floats:
        """A stretch of the recording with this index, made loud enough to hear."""
        with self._lock:
            return self._cached(index, start_s, end_s)

    def close(self) -> None:
        with self._lock:
            self._open.close()


def as_wav(audio: Floats) -> bytes:
    content = io.BytesIO()
    soundfile.write(content, audio, SAMPLE_RATE, "PCM_16", format="WAV")
    return content.getvalue()


def spectrogram(audio: Floats) -> bytes:
    """[frames, BANDS] levels from 0 to 255, with frequency on a log scale up to 8 kHz."""
    padded = np.pad(audio, FRAME_SAMPLES // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, FRAME_SAMPLES)[::HOP_SAMPLES]
    power = np.abs(np.fft.rfft(frames * np.hanning(FRAME_SAMPLES))) ** 2
    edges_hz = np.geomspace(LOWEST_HZ, SAMPLE_RATE / 2, BANDS + 1)[:-1]
    firsts = np.round(edges_hz * FRAME_SAMPLES / SAMPLE_RATE).astype(int)
    levels_db = 10 * np.log10(np.maximum.reduceat(power, firsts, axis=1) + 1e-9)
    floor_db, top_db = np.percentile(levels_db, (20, 100))
    range_db = np.clip(top_db - floor_db, *SHOWN_RANGE_DB)
    shown = (levels_db - max(floor_db, top_db - range_db)) / range_db
    return (255 * shown.clip(0, 1)).astype(np.uint8).tobytes()
