import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from snoreml.common.errors import UserError
from snoreml.night.corrections import read_sources
from snoreml.runtime.audio.io import write_wav
from snoreml.training.finetune.corrections import corrected_takes
from tests.audio_files import RATE, hiss
from tests.review.nights import of_kind, opened, stored_night, verdicts

FOLDER = Path("results/corrections")


def decide(decisions, find, verdict):
    decisions.decide(0, find.start_s, find.end_s, verdict)


def learnt(folder, decisions):
    """How many snores and other sounds fine-tuning takes from a folder."""
    takes = corrected_takes(Path(folder), decisions.results.description)
    snores = sum(take.is_snore for take in takes.earlier + takes.later)
    return snores, len(takes.earlier + takes.later) - snores


def with_clips():
    """The stored folder, with stand-ins for the clips that are not stored."""
    decisions = stored_night(with_corrections=True)
    for name, clip in read_sources(FOLDER)["clips"].items():
        write_wav(FOLDER / clip["folder"] / name, hiss(seconds=2.1), RATE)
    (FOLDER / "other").mkdir()
    return decisions


def test_version_1_corrections_are_read_by_finetune_and_by_review():
    decisions = with_clips()
    assert learnt("results", decisions) == (3, 0)
    shutil.move(next(FOLDER.glob("doubtful/*02.*")), FOLDER / "other")
    shutil.move(next(FOLDER.glob("doubtful/*38.*")), FOLDER / "snore")
    assert learnt("results", decisions) == (4, 1)
    assert list(verdicts(decisions).values()) == ["other", "snore"]


def test_version_1_results_give_their_finds_and_likely_misses():
    decisions = stored_night()
    kinds = {round(find.start_s): find.kind for find in decisions.finds()[0]}
    assert [at for at, kind in kinds.items() if kind == "confident"] == [8, 32, 56]
    assert [at for at, kind in kinds.items() if kind == "doubtful"] == [38]
    assert [at for at, kind in kinds.items() if kind == "miss"] == [1, 13]
    assert not FOLDER.exists()


def test_decisions_are_what_finetune_learns_and_can_be_undone_after_a_restart():
    decisions = stored_night()
    first, second = of_kind(decisions, "miss")
    decide(decisions, first, "other")
    decide(decisions, second, "snore")
    decisions.decide(0, 20.0, 21.5, "other")
    decide(decisions, first, "snore")
    assert learnt("results", decisions) == (2, 1)

    again = opened()
    assert again.undo() == (0, first.start_s, first.end_s)
    assert verdicts(again) == {first.start_s: "other", second.start_s: "snore", 20: "other"}
    for _ in range(3):
        again.undo()
    assert not verdicts(again) and not of_kind(again, "added")
    with pytest.raises(UserError, match="nothing to undo"):
        again.undo()


def test_the_button_learns_from_decisions_and_not_from_the_models_own_labels(tmp_path):
    decisions = with_clips()
    assert not verdicts(decisions)
    decide(decisions, of_kind(decisions, "confident")[0], "snore")
    for find in of_kind(decisions, "miss")[:2]:
        decide(decisions, find, "other")
    assert learnt("results", decisions) == (3, 2)
    assert decisions.write_alone(tmp_path / "alone") == 3
    assert learnt(tmp_path / "alone", decisions) == (1, 2)


def test_what_was_done_by_hand_is_kept_and_comes_back_on_undo():
    decisions, track = with_clips(), FOLDER / "night.txt"
    by_hand = track.read_text() + "58,000000\t59,000000\tSchnarchen\n\\\t50\t900\n"
    track.write_text(by_hand, "utf-16")
    clip = Path(shutil.move(next(FOLDER.glob("snore/*08.*")), FOLDER / "other"))
    before = verdicts(decisions)
    assert list(before.values()) == ["other", "snore"]

    decide(decisions, of_kind(decisions, "confident")[0], "snore")
    assert not clip.exists() and learnt("results", decisions) == (4, 0)
    decisions.undo()
    assert clip.exists() and track.read_text() == by_hand and verdicts(decisions) == before

    track.write_text("my notes")
    with pytest.raises(UserError, match=r"night\.txt, line 1"):
        decisions.decide(0, 1, 2, "snore")
    assert track.read_text() == "my notes"


def test_a_moved_recording_keeps_its_decisions_and_another_night_is_not_taken_for_it():
    stored_night().decide(0, 20.0, 21.5, "other")
    Path("night.wav").rename("moved.wav")
    write_wav(Path("night.wav.tmp"), hiss(), RATE)
    with pytest.raises(UserError, match="Add audio=PATH"):
        opened()
    assert verdicts(opened(Path("moved.wav"))) == {20: "other"}
    shutil.rmtree(FOLDER)
    Path("night.wav.tmp").rename("night.wav")
    with pytest.raises(UserError, match="not there"):
        opened()


def test_misses_are_ranked_by_the_scores_that_the_threshold_met():
    scores = stored_night().results.files[0].scores
    corrected = np.where(np.arange(len(scores)) == 80, 0.97, 0).astype(np.float32)
    np.save("results/corrected_scores.npy", corrected)
    (miss,) = of_kind(opened(), "miss")
    assert miss.score == pytest.approx(0.97) and miss.start_s < 80 * 0.256 + 1.016 < miss.end_s


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", '{"format_version": 1}', "summary.json: damaged"),
        ("scores.csv", "file;start_s\nnight.wav;0,5\n", "scores.csv: damaged"),
        ("corrected_scores.npy", "", "corrected_scores.npy: damaged"),
        ("corrections/review.json", '{"format_version": 1, "steps": [1]}', "Delete it"),
        (
            "corrections/sources.json",
            json.dumps({"format_version": 1, "tracks": {"../x.txt": "night.wav"}, "clips": {}}),
            "sources.json: damaged",
        ),
    ],
)
def test_damaged_results_are_named(name, content, message):
    stored_night(with_corrections=True)
    Path("results", name).write_text(content)
    with pytest.raises(UserError, match=message):
        opened().finds()
