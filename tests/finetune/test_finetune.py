import json
import shutil
from pathlib import Path

import mlflow
import numpy as np
import pytest

import snoreml as library
from snoreml.common.paths import pretrained_folder
from snoreml.data.synthetic import sounds
from snoreml.models.detector import load_detector
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.bundle import read_manifest
from snoreml.tracking.store import list_runs, store
from snoreml.training.finetune import adapt, recordings
from snoreml.training.finetune.corrections import corrected_takes
from tests.audio_files import RATE, hiss, snoring
from tests.training.small import RULE

QUICK = ("user=sam", "output=sam", "steps=60")


def buzzing(seed, seconds):
    """A machine that the model takes for a snorer: one generated snore, over and over."""
    rng = np.random.default_rng(3)
    buzz = sounds.snore(sounds.random_sleeper(rng), rng, RATE, 1.0)
    audio = hiss(seed, seconds, 0.002)
    for start_s in np.arange(1, seconds - 2, 4):
        sounds.add_at(audio, 0.3 * buzz, start_s + np.random.default_rng(seed).random(), RATE)
    return audio


def saved(name, audio):
    write_wav(Path(name), audio, RATE)
    return name


def count(run, recording):
    return len(library.find_snores(library.load(run), recording))


def test_the_room_alone_cures_a_false_alarm(snoreml):
    base_files = read_manifest(pretrained_folder())["files"]
    saved("room/night, 1.wav", buzzing(0, 60))
    printed = snoreml("finetune", *QUICK, "other=room", "max_forgetting=1")
    assert "Before" in printed and "is better on the held-back audio" in printed
    later = saved("later.wav", buzzing(1, 40))
    assert count("pretrained", later) >= 5 and count("sam", later) == 0

    assert read_manifest(pretrained_folder())["files"] == base_files
    assert {path.suffix for path in Path("sam").iterdir()} == {".json", ".npz", ".onnx", ".md"}
    (run,) = list_runs()
    assert run.data.tags["base_run_id"] == read_manifest(pretrained_folder())["source_run"]["id"]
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
    kept, base = load_detector(Path("sam")), load_detector(pretrained_folder())
    assert kept.description == base.description
    assert all(np.array_equal(array, base.arrays()[name]) for name, array in kept.arrays().items())


def test_weights_that_forget_are_never_kept(monkeypatch):
    def deafen(detector, *_, **__):
        detector.network.layers[-1].bias.data -= 1000

    monkeypatch.setattr(adapt, "fit_weights", deafen)
    base = load_detector(pretrained_folder())
    takes = recordings.room_takes([Path(saved("room.wav", buzzing(0, 30)))], base)
    result = adapt.adapt(base, takes, adapt.Settings())
    assert result.after.rank() < result.before.rank()
    assert result.has_forgotten and not result.is_adapted


def test_the_later_snores_are_held_back_and_found_uncut():
    takes = recordings.snoring_takes([Path(saved("a.wav", buzzing(0, 42)))], library.load())
    (earlier,), (later,) = takes.earlier, takes.later
    times_s = [start_s for start_s, _ in earlier.events]
    times_s += [len(earlier.audio) / RATE + start_s for start_s, _ in later.events]
    assert {round((time_s - 1.6) / 4) for time_s in times_s} == set(range(10))
    assert len(later.events) == 3
    np.testing.assert_allclose(
        np.concatenate([earlier.audio, later.audio]), buzzing(0, 42), atol=1e-4
    )


def test_many_minutes_of_real_breathing_hold_no_snore(corpora):
    with pytest.raises(library.UserError, match="found no snore"):
        recordings.snoring_takes([corpora / "breathing"], library.load())


def test_a_long_room_is_cut_to_minutes_that_keep_its_one_false_alarm():
    room = np.concatenate([hiss(0, 600, 0.002), buzzing(1, 15), hiss(2, 600, 0.002)])
    takes = recordings.room_takes([Path(saved("room.wav", room))], library.load())
    kept = np.concatenate([take.audio for take in takes.earlier + takes.later])
    assert len(kept) <= 360 * RATE and abs(kept).max() > 0.25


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
    snoreml("detect", f"input={saved('night.wav', night)}", "output=out", "corrections=true")
    folder, description = Path("out/corrections"), library.load().description
    finds = [line.split("\t")[:2] for line in (folder / "night.txt").read_text().splitlines()]
    wrong = sum(float(start) < 39 for start, _ in finds)
    fixed = (f"{a}\t{b}\t{'other' if float(a) < 39 else 'snore'}\n" for a, b in finds)
    (folder / "night.txt").write_text("".join(fixed))

    def other_count():
        takes = corrected_takes(folder, description)
        return sum(not take.is_snore for take in takes.earlier + takes.later)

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
    shutil.copytree(pretrained_folder(), "base")
    assert message in snoreml("finetune", *QUICK, *arguments, status=2)
    assert not Path("sam").exists() and not Path("mlflow.db").exists()
