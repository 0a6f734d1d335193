import json
import shutil
from pathlib import Path

import mlflow
import numpy as np
import pytest

import snoreml as library
from snoreml.api import finetuning
from snoreml.common.paths import pretrained_folder
from snoreml.export.target import UnsupportedModelError
from snoreml.models.detector import load_detector
from snoreml.models.provenance import terms_of
from snoreml.runtime.bundle import read_manifest
from snoreml.tracking.references import resolve_run
from snoreml.tracking.store import list_runs, store
from snoreml.training.finetune import adapt, recordings
from snoreml.training.finetune.corrections import corrected_segments
from tests.audio_files import hiss, snoring
from tests.finetune.recordings import buzzing, faint_snoring, saved
from tests.training.small import RULE

BASE = "pretrained-1"
DETECT = (f"run={BASE}", "corrections=true")
SAM = (f"run={BASE}", "user=sam", "output=sam")
QUICK = (*SAM, "steps=60")


def count(run, recording):
    return len(library.find_snores(library.load(run), recording))


def test_the_room_alone_cures_a_false_alarm(snoreml):
    base_files = read_manifest(pretrained_folder(BASE))["files"]
    saved("room/night, 1.wav", buzzing(0, 60))
    printed = snoreml("finetune", *QUICK, "other=room", "max_forgetting=1")
    assert "Before" in printed and "is better on the held-back audio" in printed
    later = saved("later.wav", buzzing(1, 40))
    assert count(BASE, later) >= 5 and count("sam", later) == 0

    assert read_manifest(pretrained_folder(BASE))["files"] == base_files
    assert {path.suffix for path in Path("sam").iterdir()} == {".json", ".npz", ".onnx", ".md"}
    (run,) = list_runs()
    assert (
        run.data.tags["base_run_id"] == read_manifest(pretrained_folder(BASE))["source_run"]["id"]
    )
    assert run.data.metrics["user_errors_after"] < run.data.metrics["user_errors_before"]
    with store() as client:
        assert client.get_model_version("sam", "1").run_id == run.info.run_id
    for target in ("rpi", "android", "mcu"):
        snoreml("export", "run=sam", f"target={target}")
        manifest = read_manifest(Path("exports", f"sam-{target}"))
        assert manifest["source_run"]["id"] == run.info.run_id
    assert "the user's audio" in Path("exports/sam-mcu/README.md").read_text("utf-8")


def test_a_result_that_is_no_better_keeps_the_base(snoreml):
    printed = snoreml("finetune", *QUICK, "steps=3", f"other={saved('room.wav', hiss(0, 20))}")
    assert "base model is kept" in printed
    kept, base = load_detector(Path("sam")), load_detector(pretrained_folder(BASE))
    assert kept.description == base.description
    assert all(np.array_equal(array, base.arrays()[name]) for name, array in kept.arrays().items())


def test_weights_that_forget_are_never_kept(monkeypatch):
    def deafen(detector, *_, **__):
        detector.network.layers[-1].bias.data -= 1000

    monkeypatch.setattr(adapt, "fit_weights", deafen)
    base = load_detector(pretrained_folder(BASE))
    segments = recordings.room_segments([Path(saved("room.wav", buzzing(0, 30)))], base)
    result = adapt.adapt(base, segments, adapt.Settings())
    assert result.after.rank() < result.before.rank()
    assert result.has_forgotten and not result.is_adapted


def test_a_faint_sleeper_is_learnt_with_no_corpora_and_reported_whole(snoreml):
    given = saved("snore.wav", faint_snoring(0, 60, -2)[0]), saved("room.wav", hiss(1, 20, 0.002))
    printed = snoreml("finetune", *SAM, f"snore={given[0]}", f"other={given[1]}")
    assert "model-labelled" in printed and "Only generated sound" not in printed
    audio, snores = faint_snoring(2, 60, -2)
    later = saved("later.wav", audio)
    assert count(BASE, later) <= len(snores) / 4 and count("sam", later) >= 0.7 * len(snores)

    figures = list_runs()[0].data.metrics
    assert figures["user_whole_snore_events_before"] == count(BASE, "snore.wav")
    assert figures["user_whole_snore_events_after"] == count("sam", "snore.wav")
    assert figures["user_real_ap_after"] >= figures["user_real_ap_before"] - 0.02
    quiet = [figures[f"user_real_false_events_per_hour_{when}"] for when in ("after", "before")]
    assert quiet[0] <= quiet[1]
    tuned, base = (load_detector(f).provenance for f in (Path("sam"), pretrained_folder(BASE)))
    assert set(terms_of(base)) < set(terms_of(tuned)) and "fine-tuned from" in tuned["lineage"][-1]


def test_a_network_that_cannot_be_exported_keeps_its_result(snoreml, monkeypatch):
    def refuse(*_):
        raise UnsupportedModelError("It has a layer that no target takes.")

    monkeypatch.setattr(finetuning, "write_slim_bundle", refuse)
    other = f"other={saved('room.wav', buzzing(0, 20))}"
    printed = snoreml("finetune", *QUICK, other, "method=threshold", "max_forgetting=1")
    assert "no target takes" in printed and "run=models:/sam/1" in printed
    assert not Path("sam").exists()
    assert resolve_run("models:/sam/1").detector().provenance["run_name"] == "sam"


def test_a_run_is_the_parent_of_its_fine_tuning(snoreml):
    snoreml(*RULE, "name=rule")
    snoreml("finetune", *QUICK, "run=rule", f"other={saved('room.wav', buzzing(0, 20))}")
    child, parent = list_runs()
    assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
    assert library.load("sam").description.model == "ler"
    mlflow.set_tracking_uri(f"sqlite:///{Path('mlflow.db').absolute()}")
    try:
        assert mlflow.pyfunc.load_model("models:/sam/1").predict(hiss()[None]).shape == (1, 2)
    finally:
        mlflow.set_tracking_uri(None)


def test_corrections_come_back_from_tracks_and_clips(snoreml):
    night = np.concatenate([buzzing(0, 40), snoring(5, 10)])
    snoreml("detect", f"input={saved('night.wav', night)}", "output=out", *DETECT)
    folder, description = Path("out/corrections"), library.load(BASE).description
    finds = [line.split("\t")[:2] for line in (folder / "night.txt").read_text().splitlines()]
    wrong = sum(float(start) < 39 for start, _ in finds)
    fixed = (f"{a}\t{b}\t{'other' if float(a) < 39 else 'snore'}\n" for a, b in finds)
    (folder / "night.txt").write_text("".join(fixed))

    def other_count():
        segments = corrected_segments(folder, description)
        return sum(not segment.is_snore for segment in segments.earlier + segments.later)

    assert other_count() == wrong >= 5
    snoreml("finetune", *QUICK, "corrections=out", "max_forgetting=1")
    assert count("sam", "night.wav") <= len(finds) - wrong + 1

    (folder / "night.txt").unlink()
    clips = json.loads((folder / "sources.json").read_text())["clips"]
    for name, clip in list(clips.items())[:3]:
        shutil.move(folder / clip["folder"] / name, folder / "other")
    assert other_count() == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Nothing to learn from"),
        (["snore=short.wav"], "short.wav: too little audio, 4.0 s"),
        (["snore=quiet.wav"], "quiet.wav: found no snore in it"),
        (["other=absent.wav"], "absent.wav: no such"),
        (["corrections=."], "no sources.json"),
        (["other=quiet.wav", "run=base", "output=base"], "the base model is never changed"),
    ],
)
def test_mistakes_get_a_plain_message_and_leave_nothing(snoreml, arguments, message):
    saved("short.wav", snoring())
    saved("quiet.wav", hiss(0, 20))
    shutil.copytree(pretrained_folder(BASE), "base")
    assert message in snoreml("finetune", *QUICK, *arguments, status=2)
    assert not Path("sam").exists() and not Path("mlflow.db").exists()
