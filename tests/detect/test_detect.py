import csv
import json
import shutil
import subprocess
import sys
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import soundfile

from snoreml.export.android.target import export_android
from snoreml.export.bundle import export_bundle, write_slim_bundle
from snoreml.night.detection import detect_recording, open_tables
from snoreml.runtime.audio.io import read_audio, write_wav, write_wav_blocks
from snoreml.runtime.bundle import open_bundle
from snoreml.tracking.runs import tracked_run
from tests.export.networks import lively, samples_for

RATE = 16000


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder, detector = tmp_path_factory.mktemp("bundle"), lively("snorenet")
    write_slim_bundle(detector, folder, samples_for(detector))
    return folder


@pytest.fixture
def night():
    write_wav(Path("night.wav"), samples_for(lively("snorenet")).calibration.ravel()[:-777], RATE)
    return read_audio("night.wav", RATE)


@pytest.fixture
def detect(snoreml, bundle, night):
    return partial(snoreml, "detect", "input=night.wav", "output=out", f"run={bundle}")


def rows(name):
    with Path("out", name).open(newline="", encoding="utf-8") as file:
        table = csv.DictReader(file)
        assert table.fieldnames == ["file", "start_s", "end_s", "score"]
        return [{k: v if k == "file" else float(v) for k, v in row.items()} for row in table]


def scores():
    return np.array([row["score"] for row in rows("scores.csv")])


def test_each_row_is_the_exported_graph_on_that_rows_samples(detect, bundle, night):
    assert f"the bundle in {bundle}" in detect()
    table = rows("scores.csv")
    windows = [night[round(row["start_s"] * RATE) : round(row["end_s"] * RATE)] for row in table]
    session = onnxruntime.InferenceSession(bundle / "model.onnx")
    expected = session.run(None, {"waveform": np.stack(windows)})[0][:, 1]
    np.testing.assert_allclose(scores(), expected, atol=1e-5)
    assert round(table[-1]["end_s"] * RATE) == len(night)

    summary, events = json.loads(Path("out/summary.json").read_text()), rows("events.csv")
    assert (summary["windows"], summary["snores"]) == (len(table), len(events))
    assert max(event["score"] for event in events) == scores().max()
    assert "night.wav" in Path("out/report.html").read_text()


def test_results_depend_on_neither_block_size_nor_threads(bundle, night):
    results = []
    for block_s, threads in ((120, 1), (1.37, 1), (1000, 3)):
        with open_tables(Path("out")) as tables:
            scorer = open_bundle(bundle, threads)
            detect_recording(scorer, Path("night.wav"), "night", tables, block_s=block_s)
        results.append((scores(), [(e["start_s"], e["end_s"]) for e in rows("events.csv")]))
    for other_scores, other_events in results[1:]:
        np.testing.assert_allclose(other_scores, results[0][0], atol=1e-6)
        assert other_events == results[0][1]


def test_memory_does_not_grow_with_the_recording(bundle):
    noise, peaks = np.random.default_rng(0).normal(0, 0.01, 60 * RATE), []
    for minutes in (2, 20):
        write_wav_blocks(Path("long.wav"), [noise] * minutes, RATE)
        tracemalloc.start()
        with open_tables(Path("out")) as tables:
            detect_recording(open_bundle(bundle), Path("long.wav"), "long", tables, block_s=10)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 4e6  # the added audio is 69 MB


def test_a_run_and_an_android_bundle_give_the_same_scores(detect):
    detector = lively("snorenet")
    export_bundle(detector, Path("phone"), "android", export_android, samples_for(detector))
    with tracked_run("owl", "train") as run:
        run.log_model(detector)
    detect()
    expected = scores()
    for reference in ("phone", "latest"):
        detect(f"run={reference}")
        np.testing.assert_allclose(scores(), expected, atol=1e-4)


def test_a_bundle_needs_no_heavy_library(bundle, night):
    script = f"""
import sys
from snoreml.cli import main
assert main(["detect", "input=night.wav", "output=out", "run={bundle}"]) == 0
assert not {{"torch", "tensorflow", "mlflow"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert not Path("mlflow.db").exists()


def test_the_threshold_moves_events_and_not_scores(detect):
    detect()
    before = scores()
    detect("threshold=0.9")
    assert (scores() == before).all()
    assert min(event["score"] for event in rows("events.csv")) >= 0.9


def test_a_folder_is_finished_and_its_bad_files_are_listed(detect, night):
    write_wav(Path("in/a/=1+1, 50%.wav"), night[: 5 * RATE], RATE)
    write_wav(Path("in/=short.wav"), night[:100], RATE)
    Path("in/broken.wav").write_text("no audio")
    Path("in/notes.txt").write_text("not meant as audio")
    # Good for longer than a block, so that some of its rows were written.
    soundfile.write("in/late.wav", np.r_[night, night, np.nan], RATE, "FLOAT")
    printed = detect("input=in", status=2)
    assert "2 of 4 files could not be read" in printed
    table = rows("scores.csv")
    assert {row["file"] for row in table} == {"'=short.wav", "a/=1+1, 50%.wav"}
    assert (table[0]["start_s"], table[0]["end_s"]) == (0, 100 / RATE)
    unreadable = json.loads(Path("out/summary.json").read_text())["unreadable"]
    assert [entry["file"] for entry in unreadable] == ["broken.wav", "late.wav"]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("input=absent.wav", "absent.wav: no such file"),
        ("input=out/summary.json", "summary.json: not audio"),
        ("output=night.wav", "a file, not a folder"),
        ("threshold=2", "from 0 to 1"),
        ("threads=0", "1 or more"),
        ("corrections=maybe", "true, false"),
        ("motion=absent.csv", "absent.csv: no such file"),
    ],
)
def test_a_mistake_is_explained_and_earlier_results_stay(detect, mistake, message):
    detect()
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert message in detect(mistake, status=2)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_a_motion_file_or_folder_moves_the_scores_of_a_model_that_fuses_it(detect, night):
    detector = lively("snorenet", "++model.motion=magnitude")
    detector.fusion.weights["motion.output_bias"][:] = 1
    write_slim_bundle(detector, Path("fused"), samples_for(detector))
    times_s = np.arange(0, len(night) / RATE / 2, 0.02)
    Path("sensor").mkdir()
    table = np.c_[times_s, np.random.default_rng(0).normal(size=(len(times_s), 3))]
    np.savetxt("sensor/night.csv", table, "%.3f", ",", header="time,x,y,z", comments="")

    assert "Add motion=FILE" in detect("run=fused")
    by_sound = scores()
    for motion in ("sensor/night.csv", "sensor"):
        assert "covers 50%" in detect("run=fused", f"motion={motion}", "offset_s=0")
        assert (scores()[:100] > by_sound[:100]).all()
        assert (scores()[-100:] == by_sound[-100:]).all()
    assert "motion= is unused" in detect("motion=sensor")


def test_corrections_are_a_label_track_and_clips_and_are_never_overwritten(detect, night):
    detect("corrections=true")
    folder = Path("out/corrections")
    track = [line.split("\t") for line in (folder / "night.txt").read_text().splitlines()]
    assert {label for *_, label in track} == {"snore", "snore?"}
    times = [(float(start_s), float(end_s)) for start_s, end_s, _ in track]
    assert set(times) > {(event["start_s"], event["end_s"]) for event in rows("events.csv")}
    assert (np.diff(np.ravel(times)) >= 0).all()

    sources = json.loads((folder / "sources.json").read_text())
    assert sources["tracks"] == {"night.txt": str(Path("night.wav").absolute())}
    assert {path.parent.name for path in folder.rglob("*.wav")} == {"snore", "doubtful"}
    for name, clip in sources["clips"].items():
        audio = read_audio(folder / clip["folder"] / name, RATE)
        middle = round((clip["start_s"] + clip["end_s"]) / 2 * RATE)
        assert night[middle : middle + 500].tobytes() in audio.tobytes()

    moved = Path(shutil.move(next((folder / "doubtful").iterdir()), folder / "other"))
    assert "may hold your corrections" in detect("corrections=true", status=2)
    detect("input=.")
    assert moved.is_file()
    assert {row["file"] for row in rows("scores.csv")} == {"night.wav"}
