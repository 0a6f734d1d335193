import csv
import inspect
import re
import subprocess
import sys
from dataclasses import astuple
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import soxr

import snoreml as library
from snoreml.common.paths import pretrained_folder
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.graphs import OnnxScorer
from tests.audio_files import RATE, snoring

PAGE = (Path(__file__).parent.parent / "docs" / "python.md").read_text("utf-8")


def test_the_documented_program_finds_what_detect_finds(snoreml):
    write_wav(Path("night.wav"), snoring(seconds=20), RATE)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], names)
    snoreml("detect", "input=night.wav", "output=out")
    with open("out/events.csv") as file:
        starts_s = [float(row["start_s"]) for row in csv.DictReader(file)]
    assert starts_s
    for events in (names["streamed"], library.find_snores(names["detector"], "night.wav")):
        assert [event.start_s for event in events] == pytest.approx(starts_s, abs=1e-3)


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(library, name) and f"`{name}" in PAGE for name in library.__all__)
    assert not hasattr(library, "resolve_run")
    assert {*library.__all__} <= {*dir(library)} and "importlib" not in dir(library)


@pytest.mark.parametrize(
    "name",
    ["train", "open_run", "load", "find_snores", "Run.evaluate", "Run.export", "Run.finetune"],
)
def test_each_parameter_is_documented(name):
    function = attrgetter(name)(library)
    parameters = inspect.signature(function).parameters.keys() - {"self"}
    assert {*re.findall(r"^ +\**(\w+): ", function.__doc__, re.M)} >= parameters


@pytest.mark.parametrize(
    "arranged",
    [
        lambda audio: audio,
        lambda audio: audio.astype(float).tolist(),
        lambda audio: audio[None],
        lambda audio: np.stack([audio, audio]),
        lambda audio: np.stack([audio * 1.5, audio * 0.5], axis=1),
        lambda audio: np.round(audio * 32768).astype(np.int16),
        lambda audio: np.round(audio * 2.0**31).astype(np.int32),
    ],
)
def test_an_array_gives_the_snores_of_its_file(arranged):
    write_wav(Path("night.wav"), soxr.resample(snoring(seconds=12), RATE, 8000), 8000)
    detector, audio = library.load("pretrained-1"), library.read_audio("night.wav", 8000)
    in_file = library.find_snores(detector, "night.wav")
    in_array = library.find_snores(detector, arranged(audio), sample_rate=8000)
    assert in_file
    np.testing.assert_allclose(
        *([astuple(e) for e in found] for found in (in_array, in_file)), 1e-3
    )


@pytest.mark.parametrize(
    ("audio", "rate", "message"),
    [
        (np.zeros((40, 16000)), None, r"shape \[40, 16000\]"),
        (np.zeros(9, complex), None, "complex128"),
        (np.full(9, np.nan), None, "NaN"),
        (np.zeros(9), 44.1, "sample_rate is 44.1"),
    ],
)
def test_an_array_that_is_no_recording_is_refused(audio, rate, message):
    with pytest.raises(library.UserError, match=message):
        library.find_snores(library.load(), audio, rate)


@pytest.mark.parametrize("kind", ["stream", "onnx"])
def test_graphs_take_one_channel_in_any_shape_and_refuse_two(kind):
    scorer, audio = library.load("pretrained-1"), snoring(seconds=4)
    if kind == "onnx":
        scorer = OnnxScorer(scorer.description, pretrained_folder("pretrained-1") / "model.onnx")
    for score in (scorer.score, lambda given: library.ScoreStream(scorer).push(given)):
        expected = score(audio)
        assert len(expected) == 8
        for shaped in (audio[None], audio[:, None]):
            np.testing.assert_array_equal(score(shaped), expected)
        with pytest.raises(library.UserError, match=r"not mono.*mean\(axis=1\)"):
            score(np.stack([audio, audio], axis=1))


def test_the_pretrained_model_loads_without_the_training_stack():
    program = "import snoreml, sys; snoreml.load(); print({'torch', 'mlflow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
