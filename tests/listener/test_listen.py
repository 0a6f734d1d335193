import csv
import shutil
import signal
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
import yaml

from snoreml.common.paths import config_folder
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.listener.nights import read_nights
from snoreml.runtime.listener.settings import Settings
from tests.listener.bedside import RATE, SNORES, eventually, listening, log_lines, pcm, sound


def spans(path):
    with open(path, newline="") as file:
        return [(float(row["start_s"]), float(row["end_s"])) for row in csv.DictReader(file)]


def test_a_file_is_logged_with_each_change_and_no_audio(snoreml, bundle):
    write_wav(Path("night.wav"), sound(), RATE)
    printed = snoreml("listen", f"run={bundle}", "input=night.wav", "start=2026-03-14T23:59:40Z")
    assert "2026-03-14 23:59:52  snoring\n2026-03-15 00:00:07  quiet\n" in printed
    assert (
        "3 snores in 40 s heard; snore sound 6 s (15.0%), snoring periods 15 s (37.5%)" in printed
    )
    assert [(x["time"], x["snoring"]) for x in log_lines() if x["kind"] == "status"] == [
        ("2026-03-14T23:59:52.000+00:00", True),
        ("2026-03-15T00:00:07.000+00:00", False),
    ]
    assert [path.suffix for path in Path("nights").rglob("*")] == [".jsonl"]
    history = " ".join(snoreml("history").split())
    assert "Sat 2026-03-14 23:59 40 s 3 6 s (15.0%) 15 s (37.5%)" in history


def test_events_are_those_of_detect_and_names_are_no_formulas(snoreml, bundle):
    write_wav(Path("=1+1.wav"), sound(40.1, [*SNORES, (39, 40.1)]), RATE)
    snoreml("detect", f"run={bundle}", "input==1+1.wav", "output=detected")
    snoreml("listen", f"run={bundle}", "input==1+1.wav", "output=heard", "record_folder=sounds")
    heard = Path("heard/events.csv").read_text()
    assert heard == Path("detected/events.csv").read_text()
    assert "\n'=1+1.wav," in heard
    assert spans("heard/events.csv") == [*SNORES, (39, 40.1)]
    assert len(list(Path("sounds").glob("*.wav"))) == 2


def test_stand_alone_takes_stereo_pcm_at_another_rate(bundle):
    stereo = pcm(np.repeat(sound(rate=44100), 2))
    settings = ["input=-", "rate=44100", "channels=2", "page=false", "output=."]
    subprocess.run([sys.executable, bundle / "listen.py", *settings], input=stereo, check=True)
    assert spans("events.csv") == SNORES
    assert not list(bundle.rglob("__pycache__"))


def test_sigterm_finishes_the_night(bundle):
    with listening(bundle, "input=-") as listener:
        listener.play(sound(14, SNORES[:1]))
        eventually(lambda: listener.status().get("session", {}).get("listened") == "14 s")
        listener.process.send_signal(signal.SIGTERM)
        assert listener.process.wait() == 0
    cleared, end = log_lines()[-2:]
    assert cleared["snoring"] is False
    assert (end["reason"], end["listened_s"], end["snoring_s"]) == ("stopped", 14, 2)


def test_a_kill_loses_nothing_logged(bundle):
    with listening(bundle, "input=-") as listener:
        listener.play(sound())
        eventually(lambda: "quiet" in listener.printed)
    (night,), problems = read_nights(Path("nights"))
    assert (night.snoring_s, night.snores, night.is_unfinished, problems) == (15, 3, True, [])


def test_resume_keeps_the_pages_last_choice(bundle):
    with listening(bundle, "input=-", "begin=resume") as listener:
        eventually(lambda: listener.status()["state"] == "quiet")
        listener.ask("api/stop", {})
    with listening(bundle, "input=-", "begin=resume") as listener:
        assert listener.status()["state"] == "stopped"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("input=missing.wav", "missing.wav: no such file"),
        ("begin=later", "Choose from: now, wait, resume"),
        ("begin=wait", "needs the page"),
        ("port=70000", "from 0 to 65535"),
        ("rate=fast", "whole number"),
        ("threshold=2", "from 0 to 1"),
        ("start=yesterday", "2026-03-14T23:05"),
        ("gadget_address=kitchen", "not a Bluetooth address"),
        ("service_uuid=xyz", "32 hex digits"),
        ("nights_folder=night.wav", "night.wav: File exists"),
    ],
)
def test_mistakes_are_explained_and_start_no_log(snoreml, bundle, setting, message):
    write_wav(Path("night.wav"), sound(1, []), RATE)
    assert message in snoreml("listen", f"run={bundle}", "input=night.wav", setting, status=2)
    assert not log_lines()


def test_stand_alone_has_the_keys_and_defaults_of_listen(bundle):
    config = yaml.safe_load((config_folder() / "listen.yaml").read_text())
    keys = {key: config[key] for key in config.keys() - {"defaults", "hydra", "run"}}
    assert (keys.keys(), Settings.parse(keys)) == (asdict(Settings()).keys(), Settings())
    for argument, status, text in [("--help", 0, "port=8765"), ("prot=1", 2, "mean 'port'")]:
        with listening(bundle, argument) as listener:
            assert listener.process.wait() == status
            assert text in listener.printed


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_unit(bundle):
    unit = (bundle / "snoreml-listener.service").read_text()
    Path("listener.service").write_text(unit.replace("%h/snoreml-rpi/.venv/bin/python", "/bin/sh"))
    command = ["systemd-analyze", "verify", "./listener.service"]
    checked = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "listener.service" not in checked.stderr
