"""What a model costs to store and to run."""

import time

import numpy as np

from snoreml.models.detector import Detector
from snoreml.runtime.description import Floats

PROBE_S = 60
REPEATS = 3


def _probe(sample_rate: int) -> Floats:
    """A one-second buzz every four seconds, over noise: the same work for every model."""
    time_s = np.arange(PROBE_S * sample_rate) / sample_rate
    buzz = (time_s * 80 % 1 - 0.5) * (time_s % 4 > 3)
    noise = np.random.default_rng(0).standard_normal(len(time_s))
    return np.asarray(0.2 * buzz + 0.002 * noise, np.float32)


def times_real_time(detector: Detector) -> float:
    """Seconds of audio scored in a second of one core's time, features included."""
    rate = detector.description.sample_rate
    audio = detector.description.padded(_probe(rate))
    spent_s = []
    for _ in range(REPEATS):
        started = time.process_time()
        detector.score(audio)
        spent_s.append(time.process_time() - started)
    return len(audio) / rate / max(min(spent_s), 1e-4)


def cost_metrics(detector: Detector) -> dict[str, float]:
    learnt_bytes = sum(array.nbytes for array in detector.arrays().values())
    return {
        "parameters": detector.parameter_count,
        # A model whose weights lie outside its checkpoint states its own size.
        "size_bytes": getattr(detector, "size_bytes", learnt_bytes),
        "times_real_time": times_real_time(detector),
    }
