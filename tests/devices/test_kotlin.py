"""The app's logic, compiled by kotlinc, against Python's."""

from collections import defaultdict
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from snoreml.common.paths import pretrained_folder
from snoreml.export.android.app import PROJECT, model_properties
from snoreml.runtime.audio.io import read_audio
from snoreml.runtime.bundle import open_bundle
from snoreml.runtime.description import Description
from snoreml.runtime.events import EventStream, find_events
from snoreml.runtime.listener.status import SnoringStatus
from tests.context_stages import random_context
from tests.devices.tools import needs, run

pytestmark = needs("kotlinc", "java")

# These make a short run of the JVM several times cheaper.
QUICK = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
SHAPES = {
    "focus and reach": replace(
        Description("m", 16000, 32512, 4096, 0.7), focus_samples=16000, reach_samples=4096
    ),
    "whole seconds": Description("m", 16000, 16000, 16000),
    "three in a row": Description("m", 8000, 4000, 800, 0.3, min_event_windows=3),
    "gaps between windows": Description("m", 8000, 4000, 20000, 0.4),
}


@pytest.fixture(scope="module")
def kotlin(tmp_path_factory):
    jar = tmp_path_factory.mktemp("kotlin") / "harness.jar"
    sources = (PROJECT / "detector/src", Path(__file__).with_name("Harness.kt"))
    quick = (f"-J{flag}" for flag in QUICK)
    run("kotlinc", *quick, "-Werror", "-jvm-target", "17", "-include-runtime", *sources, "-d", jar)

    def call(mode, description, values):
        Path("model.properties").write_text(model_properties(description))
        feed = np.asarray(values, ">f4").tobytes()
        printed = run("java", *QUICK, "-jar", jar, mode, "model.properties", feed=feed)
        rows = defaultdict(list)
        for name, *numbers in map(str.split, printed.splitlines()):
            rows[name].append([float(number) for number in numbers])
        return rows

    return call


def in_python(description, scores):
    """Each snore with how many scores had come when it was given, and each window's outcome."""
    events, status, snores, windows = EventStream(description), SnoringStatus(description), [], []
    for count, score in enumerate(scores, 1):
        snores += [(*astuple(event), count) for event in events.push(score[None])]
        status.push(events.corrected_scores)
        windows.append((events.corrected_scores[0], status.is_snoring))
    return snores + [(*astuple(event), len(scores)) for event in events.finish()], windows


def check_equal(kotlin, description, scores):
    snores, windows = in_python(description, scores)
    rows = kotlin("scores", description, scores)
    assert len(snores) >= 10 and {is_snoring for _, is_snoring in windows} == {False, True}
    np.testing.assert_allclose(rows["window"], windows, rtol=0, atol=1e-7)
    np.testing.assert_allclose(rows["snore"], snores, rtol=0, atol=1e-7)


@pytest.mark.parametrize("context", [{}, random_context()], ids=["plain", "context"])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_same_scores_give_pythons_events_and_status(kotlin, shape, context):
    description, rng = replace(SHAPES[shape], context=context), np.random.default_rng(0)
    swells = np.convolve(rng.normal(0, 2, 3000), np.hanning(7), "same") + rng.normal(0, 1, 3000)
    scores = expit(swells - 8 * (np.arange(3000) % 500 > 400)).astype(np.float32)
    scores[rng.integers(3000, size=120)] = [0, 1, np.nan, description.threshold] * 30
    scores[:4] = scores[-4:] = 1
    check_equal(kotlin, description, scores)


@pytest.mark.parametrize("name", ["pretrained", "pretrained-1"])
def test_real_snoring_gives_pythons_events_and_status(kotlin, corpora, name):
    scorer = open_bundle(pretrained_folder(name))
    files = sorted((corpora / "esc50/audio").glob("[12]-*-28.*"))  # the class "snoring"
    audio = np.concatenate([read_audio(file, scorer.description.sample_rate) for file in files])
    check_equal(kotlin, scorer.description, scorer.score(audio))


@pytest.mark.parametrize("hop_samples", [3, 8, 21])
def test_blocks_of_any_size_give_pythons_windows(kotlin, hop_samples):
    description, audio = Description("m", 8000, 8, hop_samples), np.arange(500, dtype=np.float32)
    assert kotlin("windows", description, audio)["window"] == description.windows(audio).tolist()


def test_a_night_of_ten_hours_outlasts_a_microphone_that_fails(kotlin):
    description, gap_s = Description("m", 16, 32, 4, focus_samples=16), 3
    # Five hours of breaths, each a snore of 1 s in 4 s. The last is cut off by the gap.
    stretch = np.tile(np.repeat(np.float32([0.1, 0.9]), [48, 16]), 4500)
    rows = kotlin("night", description, np.concatenate([stretch, [np.nan] * gap_s, stretch]))

    scores = description.windows(stretch)[:, -1]
    first = np.array([astuple(event) for event in find_events(scores, description)])
    second = first + np.array([18_000 + gap_s, 18_000 + gap_s, 0])
    logged = np.loadtxt("night.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(logged, np.concatenate([first, second]), rtol=0, atol=1e-3)
    assert rows["gap"] == [[False]] * gap_s
    snoring_s = sum(is_snoring for _, is_snoring in in_python(description, scores[:1600])[1]) / 4
    assert rows["totals"] == [[36_000, pytest.approx(90 * snoring_s, rel=0.02), 9000]]
