"""Simulated nights, written as a user's files would be and read by the paired builder."""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from snoreml.common.checks import check_number
from snoreml.common.files import write_text
from snoreml.data.builders.motion_paired import FEATURES_VERSION, build_motion
from snoreml.data.cache import built_once
from snoreml.data.manifest import Manifest
from snoreml.data.synthetic import motion_simulator as simulator
from snoreml.runtime.audio.io import write_wav

# Raise it when the simulation changes.
VERSION = 1
NAME = "motion_simulated"
# Shortly before midnight, so that every night crosses it.
START = datetime(2024, 3, 1, 23, 59, 0)
DROPOUT_SHARE = 0.03


def write_subject(folder: Path, index: int, duration_s: float, seed: int) -> Path:
    """Write a recording, its Audacity labels and its sensor file; return the recording's path.

    Subjects have a radar or an accelerometer in turn. It starts early, and drops out once.
    """
    rng = np.random.default_rng([seed, index])
    audio, happenings = simulator.simulate_audio(rng, duration_s)
    path = folder / f"subject-{seed}-{index + 1:02d}" / f"night_{START:%Y-%m-%d_%H-%M-%S}.wav"
    write_wav(path, audio, simulator.SAMPLE_RATE)
    labels = (f"{h.start_s:.6f}\t{h.end_s:.6f}\t{h.kind}\n" for h in happenings)
    write_text(path.with_suffix(".txt"), "".join(labels))

    header, rate_hz, sense = (
        ("x,y,z", simulator.ACCELEROMETER_HZ, simulator.simulate_accelerometer)
        if index % 2
        else ("radar", simulator.RADAR_HZ, simulator.simulate_radar)
    )
    times_s = np.arange(-rng.uniform(2, 20), duration_s + 2, 1 / rate_hz)
    samples = sense(rng, times_s, happenings)
    kept = np.abs(times_s - rng.uniform(0, duration_s)) > DROPOUT_SHARE * duration_s / 2
    rows = (
        ",".join([f"{START + timedelta(seconds=time_s):%FT%T.%f}", *(f"{v:.5g}" for v in sample)])
        for time_s, sample in zip(times_s[kept].tolist(), samples[kept].tolist(), strict=True)
    )
    write_text(path.with_suffix(".motion.csv"), "\n".join([f"timestamp,{header}", *rows, ""]))
    return path


def _write(folder: Path, subjects: int, minutes: float, seed: int) -> Manifest:
    for index in tqdm(range(subjects), "Simulating subjects", leave=False, disable=None):
        write_subject(folder, index, 60 * minutes, seed)
    paired = build_motion(
        str(folder), name=NAME, features_folder=folder / "features", segment_s=12, seed=seed
    )
    mark = partial(replace, origin="simulated by snoreml", licence="generated", generated=True)
    return Manifest(NAME, tuple(map(mark, paired.clips)))


def build_motion_simulated(subjects: int = 7, minutes: float = 6, seed: int = 0) -> Manifest:
    check_number("data.subjects", subjects, 3, 1000, whole=True)
    check_number("data.minutes", minutes, 1, 600)
    check_number("data.seed", seed, 0, whole=True)
    write = partial(_write, subjects=subjects, minutes=minutes, seed=seed)
    return built_once(NAME, [VERSION, FEATURES_VERSION, subjects, minutes, seed], write)
