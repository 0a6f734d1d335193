import io
import re
import subprocess
import sys
from datetime import date, time
from pathlib import Path

import edfio
import numpy as np
import requests
import soundfile

from snoreml.night.corrections import read_sources
from snoreml.runtime.audio.io import read_audio
from tests.audio_files import RATE, hiss, snoring, write_study
from tests.review.nights import opened, served, stored_night, verdicts

SPAN = {"file": 0, "start_s": 7, "end_s": 10}
TOKEN = "twelve-characters"
RECORDED = {"recording": edfio.Recording(startdate=date(2026, 3, 14))}


def test_a_moment_is_the_recordings_own_sound_in_any_range_of_bytes():
    with served(stored_night()) as address:
        whole = requests.get(f"{address}api/audio", SPAN)
        part = requests.get(f"{address}api/audio", SPAN, headers={"Range": "bytes=4-9"})
        picture = requests.get(f"{address}api/spectrogram", SPAN).content
    heard, _ = soundfile.read(io.BytesIO(whole.content))
    assert np.corrcoef(heard, read_audio("night.wav", RATE)[7 * RATE : 10 * RATE])[0, 1] > 0.999
    assert (part.status_code, part.content) == (206, whole.content[4:10])
    loudest_frame = np.frombuffer(picture, np.uint8).reshape(301, -1).mean(axis=1).argmax()
    assert 100 <= loudest_frame <= 200


def test_only_this_nights_audio_is_served_and_bad_requests_save_nothing():
    changes = [{"file": 1}, {"file": -1}, {"file": "night.wav"}, {"end_s": 99}, {"start_s": "nan"}]
    with served(stored_night()) as address:
        for change in changes:
            assert requests.get(f"{address}api/audio", SPAN | change).status_code == 400
            asked = SPAN | change | {"verdict": "snore"}
            assert requests.post(f"{address}api/decide", json=asked).status_code == 400
        assert "verdict" in requests.post(f"{address}api/decide", json=SPAN).json()["error"]
        assert "needs 3" in requests.post(f"{address}api/finetune", json={}).json()["error"]
        for path in ("night.wav", "summary.json", "results/scores.csv"):
            assert requests.get(address + path).status_code == 404
    assert not Path("results/corrections").exists()


def test_the_listeners_access_rules_hold(snoreml):
    decisions = stored_night()
    assert "needs a token" in snoreml("review", "input=results", "host=0.0.0.0", status=2)
    with served(decisions) as address:
        for header in ({"Host": "elsewhere.invalid"}, {"Sec-Fetch-Site": "cross-site"}):
            assert requests.get(f"{address}api/audio", SPAN, headers=header).status_code == 403
    with served(decisions, TOKEN) as address, requests.Session() as browser:
        for path in ("", "api/night", "api/audio", "api/spectrogram"):
            assert browser.get(address + path, params=SPAN).status_code == 401
        browser.get(address, params={"token": TOKEN})
        assert browser.get(f"{address}api/audio", params=SPAN).ok


def test_a_decision_survives_a_kill_and_the_command_needs_no_training_stack():
    stored_night()
    command = [sys.executable, "-X", "importtime", "-m", "snoreml", "review", "results", "port=0"]
    with (
        Path("imports.txt").open("w") as imports,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=imports, text=True) as process,
    ):
        try:
            address = re.search(r"http\S+", process.stdout.readline())[0]
            assert requests.post(f"{address}api/decide", json=SPAN | {"verdict": "other"}).ok
        finally:
            process.kill()
    assert verdicts(opened()) == {7: "other"}
    assert not re.search(r"\| +(torch|mlflow|onnxruntime)\n", Path("imports.txt").read_text())


def test_a_night_of_several_files_keeps_its_gaps_its_clock_and_its_channel(snoreml):
    Path("night").mkdir()
    for clock, seed in (("230000", 1), ("230508", 2)):
        sounds = {"Mic": (hiss(seconds=8), RATE), "Mic 2": (snoring(seed, 8), RATE)}
        write_study(f"night/{clock}.edf", sounds, starttime=time.fromisoformat(clock), **RECORDED)
    snoreml("detect", "input=night", "output=results", "run=pretrained-1", "channel='Mic 2'")
    with served(opened()) as address:
        files = requests.get(f"{address}api/night").json()["files"]
        span = {key: files[1]["finds"][1][key] for key in ("start_s", "end_s")} | {"file": 1}
        heard, _ = soundfile.read(io.BytesIO(requests.get(f"{address}api/audio", span).content))
        requests.post(f"{address}api/decide", json=span | {"verdict": "snore"})
    assert [(file["offset_s"], file["clock_s"]) for file in files] == [(0, 82800), (308, 83108)]
    said = snoring(2, 8)[round(span["start_s"] * RATE) :][: len(heard)]
    assert np.corrcoef(heard, said)[0, 1] > 0.99
    assert read_sources(Path("results/corrections"))["channels"]["230508.txt"] == "Mic 2"
