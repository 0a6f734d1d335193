"""YAMNet's opinion of each moment of a take."""

import hashlib

import numpy as np
import soxr

from snoreml.models import yamnet
from snoreml.runtime.description import Floats
from snoreml.runtime.files import atomic_file
from snoreml.runtime.places import state_folder

# YAMNet is not indifferent to level, so it hears every take at the same peak.
PEAK = 0.7


class Teacher:
    def __init__(self) -> None:
        yamnet.yamnet_file()  # a missing file is reported before any work
        self._model = yamnet.build()

    def scores(self, audio: Floats, sample_rate: int, centres_s: Floats, hop_s: float) -> Floats:
        """[len(centres_s), classes], from the nearest of windows centred every `hop_s`."""
        key = hashlib.sha256(audio.tobytes() + f"{sample_rate} {hop_s}".encode()).hexdigest()
        path = state_folder("teacher") / f"{key[:32]}.npy"
        try:
            scores = np.load(path)
        except (OSError, EOFError, ValueError):
            scores = self._listen(audio, sample_rate, hop_s).astype(np.float16)
            with atomic_file(path, durable=False) as scratch:
                np.save(scratch, scores)
        nearest = np.rint(centres_s / hop_s).astype(int).clip(0, len(scores) - 1)
        return scores[nearest].astype(np.float32)

    def _listen(self, audio: Floats, sample_rate: int, hop_s: float) -> Floats:
        audio = soxr.resample(np.asarray(audio), sample_rate, yamnet.SAMPLE_RATE)
        audio = audio * (PEAK / max(np.abs(audio).max(), 1e-6))
        padded = np.pad(audio, yamnet.WINDOW_SAMPLES // 2, mode="reflect")
        windows = np.lib.stride_tricks.sliding_window_view(padded, yamnet.WINDOW_SAMPLES)
        return self._model.class_scores(windows[:: round(hop_s * yamnet.SAMPLE_RATE)])
