"""The slim install. benchmarks/slim.py makes a real one, and weighs it."""

import importlib.metadata
import subprocess
import sys
import tomllib
import venv
import zipfile
from pathlib import Path

from packaging.requirements import Requirement

from snoreml.runtime.audio.io import write_wav
from tests.audio_files import RATE, snoring

ROOT = Path(__file__).parent.parent
FULL, SLIM = (
    tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]
    for folder in (ROOT, ROOT / "slim")
)


def link_packages(requirements, packages):
    """Link what pip would install, from this environment."""
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            installed = importlib.metadata.distribution(requirement.name)
            for top in {file.parts[0] for file in installed.files} - {"..", "__pycache__"}:
                if not (packages / top).exists():
                    (packages / top).symlink_to(installed.locate_file(top))
            link_packages(installed.requires or (), packages)


def test_it_asks_for_nothing_that_the_full_install_does_not():
    assert set(SLIM["dependencies"]) < set(FULL["dependencies"])
    assert all(SLIM[key] == FULL[key] for key in ("name", "requires-python", "scripts"))


def test_detect_listen_and_history_run_on_its_dependencies_alone():
    build = ["build", "--wheel", "--no-isolation", "-o", "dist", ROOT / "slim"]
    subprocess.run([sys.executable, "-m", *build], check=True, capture_output=True)
    venv.create("slim", symlinks=True)
    packages = next(Path("slim").glob("lib/*/site-packages"))
    with zipfile.ZipFile(next(Path("dist").glob("*.whl"))) as wheel:
        wheel.extractall(packages)
    link_packages(SLIM["dependencies"], packages)
    write_wav(Path("night.wav"), snoring(), RATE)

    def run(*arguments, status=0):
        command = ["slim/bin/python", "-I", "-m", "snoreml", *arguments]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    run("detect", "input=night.wav", "output=detected")
    run("listen", "input=night.wav", "output=heard")
    assert Path("detected/report.html").is_file() and Path("heard/events.csv").is_file()
    run("history")
    assert "pip install ." in run("train", status=2)
