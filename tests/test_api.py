import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest

import snoreml as library
from snoreml.runtime.audio.io import write_wav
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


def test_the_pretrained_model_loads_without_the_training_stack():
    program = "import snoreml, sys; snoreml.load(); print({'torch', 'mlflow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
