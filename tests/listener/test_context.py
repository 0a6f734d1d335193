"""Everything that meets the threshold does so after the context stage."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from snoreml.runtime.audio.io import write_wav
from tests.context_stages import random_context
from tests.listener.bedside import RATE, SNORES, log_lines, sound


def with_context(bundle, context):
    folder = shutil.copytree(bundle, Path("model"))
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps({**manifest, "context": context}))
    return folder


def test_the_status_follows_the_corrected_scores(snoreml, bundle):
    doubting = {**random_context(), "output": [0.0] * 16, "output_bias": -5.0}
    write_wav(Path("night.wav"), sound(), RATE)
    snoreml("listen", f"run={with_context(bundle, doubting)}", "input=night.wav")
    assert (log_lines()[-1]["snores"], log_lines()[-1]["snoring_s"]) == (0, 0)


def test_detect_the_listener_and_the_bundle_agree(snoreml, bundle):
    model = with_context(bundle, random_context())
    swell = np.random.default_rng(0).uniform(0.05, 0.2, 40 * 4).repeat(RATE // 4)
    write_wav(Path("night.wav"), sound(40, [*SNORES, (25, 38)]) * swell, RATE)
    snoreml("detect", f"run={bundle}", "input=night.wav", "output=raw")
    snoreml("detect", f"run={model}", "input=night.wav", "output=detected")
    snoreml("listen", f"run={model}", "input=night.wav", "output=heard")
    command = [sys.executable, model / "listen.py", "input=night.wav", "output=pi"]
    subprocess.run([*command, "nights_folder=pi"], check=True)
    raw, detected, heard, pi = (
        np.loadtxt(f"{folder}/events.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
        for folder in ("raw", "detected", "heard", "pi")
    )
    assert heard == pytest.approx(detected) and pi == pytest.approx(detected)
    assert raw[:, :2].tolist() != detected[:, :2].tolist()
