"""The commands of the README and the manuals, as written, with shorter training."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from snoreml.cli import VERBS
from snoreml.runtime.audio.io import read_audio, write_wav
from snoreml.runtime.listener.nights import read_nights
from tests.audio_files import RATE, encode, hiss, snoring
from tests.training.small import FIT

ROOT = Path(__file__).parent.parent
# The other two serve a page until they are stopped, and have browser tests.
ENDING_VERBS = set(VERBS) - {"ui", "review"}
PEOPLE = ("ann", "bob", "cy", "di")


def commands(page):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
    lines = (shlex.split(line, comments=True) for block in blocks for line in block.splitlines())
    for words in lines:
        if words[:3] == ["python", "-m", "snoreml"]:
            words = words[2:]
        if words[:1] in (["snoreml"], ["make"]) and words[1] in ENDING_VERBS:
            yield words[1:]
        elif words[:1] == ["python"]:
            yield words


def shortened(command):
    if command[0] != "train" or "model=knn" in command:
        return command
    if any(word.startswith("model=") for word in command):
        return [*command, *FIT]
    return [*command, *FIT, "model=rnn", "model.units=8", "model.depth=1"]


@pytest.fixture(autouse=True)
def _users_files():
    rows = ["path,label,group"]
    for seed, person in enumerate(PEOPLE):
        for label, audio in (("snore", snoring(seed, 6)), ("other", hiss(seed))):
            write_wav(Path("my-clips", label, person, "1.wav"), audio, RATE)
            rows.append(f"my-clips/{label}/{person}/1.wav,{label},{person}")
        clap = np.pad(hiss(seed, 0.8, 0.2), 2 * RATE) + hiss(seed, 4.8, 0.002)
        night = np.concatenate([snoring(seed, 20), *[clap] * 5])
        track = "".join(f"{start + 0.5}\t{start + 1.5}\tsnore\n" for start in range(0, 20, 2))
        for folder in (Path("recordings", person), Path("paired", person)):
            write_wav(folder / "night.wav", night, RATE)
            (folder / "night.txt").write_text(track)
        motion = (f"{step / 25},{np.sin(step / 16):.3f}\n" for step in range(25 * 44))
        (folder / "night.motion.csv").write_text("time_s,radar\n" + "".join(motion))
    Path("links.csv").write_text("\n".join(rows))
    for name, audio in (("night", night), ("snoring", snoring(0, 40)), ("room", hiss(0, 20))):
        encode(Path(f"{name}.m4a"), audio, "aac", "ipod")


@pytest.mark.parametrize("page", ["README.md", "docs/data.md", "docs/labels.md", "docs/motion.md"])
def test_the_commands_run(snoreml, page):
    found = list(commands(page))
    assert "train" in [command[0] for command in found]
    for command in found:
        printed = snoreml(*shortened(command))
        assert command[0] != "train" or "Logged run" in printed


def test_the_tutorial_leads_from_a_recording_to_a_listening_bundle(snoreml):
    write_wav(Path("night.wav"), read_audio("night.m4a", RATE), RATE)
    for command in commands("docs/tutorial.md"):
        if command[0] == "python":
            subprocess.run([sys.executable, *command[1:]], check=True, stdin=subprocess.DEVNULL)
        else:
            snoreml(*command)
    detected = json.loads(Path("results-sam/summary.json").read_text("utf-8"))
    (night,), problems = read_nights(Path("nights"))
    assert (night.snores, problems) == (detected["snores"], [])
    for path in ("sam-android/build.gradle.kts", "sam-esp32/arduino/SnoreML.zip"):
        assert Path(path).is_file()


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
