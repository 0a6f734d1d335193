"""How many times faster than real time the classical features run, on one core.

python -m benchmarks.classical [SECONDS]
"""

import sys
import time
from collections.abc import Callable

import numpy as np
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf
from threadpoolctl import threadpool_limits

from snoreml.data.synthetic import sounds
from snoreml.evaluation.tables import markdown_table
from snoreml.models.detector import build_detector
from snoreml.models.episodic import EpisodeDetector
from snoreml.runtime.description import Floats

TARGET = 200
REPEATS = 3


def snoring(seconds: int, sample_rate: int) -> Floats:
    """A generated snore every four seconds, in a quiet room."""
    rng = np.random.default_rng(0)
    audio, sleeper = room(seconds, sample_rate), sounds.random_sleeper(rng)
    for start_s in range(1, seconds, 4):
        sounds.add_at(audio, 0.2 * sounds.snore(sleeper, rng, sample_rate), start_s, sample_rate)
    return audio


def room(seconds: int, sample_rate: int) -> Floats:
    return np.random.default_rng(0).normal(0, 1e-3, seconds * sample_rate).astype(np.float32)


def bursts(seconds: int, sample_rate: int) -> Floats:
    """A hard case: 1.5 s of noise every 3 s, whose fading ends each window places differently."""
    phase_s = np.arange(seconds * sample_rate) / sample_rate % 3
    envelope = 1 + 100 * np.sin(np.pi * phase_s / 1.5).clip(0) ** 4
    return (room(seconds, sample_rate) * envelope).astype(np.float32)


def speed(features: Callable[[Floats], object], audio: Floats, seconds: int) -> float:
    costs_s = []
    for _ in range(REPEATS):
        start = time.process_time()
        features(audio)
        costs_s.append(time.process_time() - start)
    return seconds / min(costs_s)


def main(seconds: int) -> None:
    rows = []
    for name in ("knn", "qda", "ler"):
        with initialize_config_module("snoreml.conf", version_base="1.3"):
            settings = OmegaConf.to_object(compose(overrides=[f"+model={name}"]).model)
        detector = build_detector(**settings)
        features = detector.table.rows if isinstance(detector, EpisodeDetector) else detector.score
        rate = detector.description.sample_rate
        with threadpool_limits(1):
            speeds = [speed(features, m(seconds, rate), seconds) for m in (room, snoring, bursts)]
        verdict = "met" if min(speeds) >= TARGET else "MISSED"
        rows.append([name, *(f"{times:,.0f}×" for times in speeds), verdict])
    print(f"All features of every window of {seconds} s of generated audio, by processor time.\n")
    print(markdown_table(["Model", "Quiet room", "Snoring", "Bursts", f"{TARGET}×"], rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 600)
