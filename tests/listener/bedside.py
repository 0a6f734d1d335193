"""A model that calls anything loud a snore, so that every figure can be worked out by hand."""

import json
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from onnx import parser

from snoreml.common.files import sha256_of, write_json
from snoreml.runtime.description import Description
from snoreml.runtime.listener.standalone import add_listener

RATE = 16000
DESCRIPTION = Description("loudness", RATE, window_samples=4000, hop_samples=4000)
GRAPH = """
<ir_version: 8, opset_import: ["" : 13]>
loudness (float[batch, 4000] waveform) => (float[batch, 2] scores) {
    size = Abs(waveform)
    level = ReduceMean<axes = [1]>(size)
    half = Constant<value = float {0.02}>()
    total = Add(level, half)
    snore = Div(level, total)
    other = Div(half, total)
    scores = Concat<axis = 1>(other, snore)
}
"""
# Three snores of two seconds. The status is on from 12 s until 27 s.
SNORES = [(10, 12), (15, 17), (20, 22)]


def write_bundle(folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.onnx").write_bytes(parser.parse_model(GRAPH).SerializeToString())
    write_json(folder / "checkpoint.json", {"format_version": 1, **DESCRIPTION.to_json()})
    files = {"model.onnx": sha256_of(folder / "model.onnx")}
    manifest = {"format_version": 1, "files": files, "graphs": {"onnx": "model.onnx"}}
    write_json(folder / "manifest.json", {**manifest, **DESCRIPTION.to_json()})
    add_listener(folder)
    return folder


def sound(seconds=40, snores=SNORES, rate=RATE):
    audio = 0.001 * np.random.default_rng(0).standard_normal(round(seconds * rate))
    for start_s, end_s in snores:
        span = np.arange(round(start_s * rate), round(end_s * rate))
        audio[span] += 0.3 * np.sin(2 * np.pi * 120 * span / rate)
    return audio.astype(np.float32)


def pcm(audio):
    return np.round(audio * 32768).astype("<i2").tobytes()


def log_lines(folder="nights"):
    texts = [path.read_text() for path in sorted(Path(folder).glob("*.jsonl"))]
    return [json.loads(line) for text in texts for line in text.split("\n")[:-1]]


def eventually(condition):
    """The limit only keeps a failure from hanging."""
    for _ in range(1200):
        if result := condition():
            return result
        time.sleep(0.05)
    raise AssertionError("never happened")


class Running:
    def __init__(self, process):
        self.process = process

    @property
    def printed(self):
        return Path("printed.txt").read_text()

    @property
    def url(self):
        eventually(lambda: "Ctrl-C" in self.printed or self.process.poll() is not None)
        assert "Page: " in self.printed, self.printed
        return self.printed.split("Page: ")[1].split()[0]

    def play(self, audio):
        self.process.stdin.write(pcm(audio))
        self.process.stdin.flush()

    def ask(self, path, body=None, **headers):
        if body is not None:
            headers = {"Content-Type": "application/json", **headers}
            body = body if isinstance(body, bytes) else json.dumps(body).encode()
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            response = opener.open(urllib.request.Request(self.url + path, body, headers))
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.read().decode()

    def status(self):
        return json.loads(self.ask("api/status")[1])


@contextmanager
def listening(bundle, *settings):
    """The stand-alone listener, as a process."""
    command = [sys.executable, bundle / "listen.py", "port=0", *settings]
    with (
        open("printed.txt", "w") as printed,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=printed, stderr=printed) as process,
    ):
        try:
            yield Running(process)
        finally:
            process.kill()
