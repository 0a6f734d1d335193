from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from snoreml.common.errors import UserError
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.motion import save_motion
from snoreml.papers import flanagan2014, phan, shin2014
from snoreml.runtime.audio.io import write_wav
from snoreml.tracking.references import resolve_run
from snoreml.training.classical.episodes import Episodes, collect_episodes
from snoreml.training.classical.fitting import fit_episodes, fit_low_energy
from snoreml.training.classical.selection import grouped_folds, rank_features, search
from snoreml.training.context import FitContext
from tests.classical.sounds import NIGHT, RATE, hiss, resonant, room, snore
from tests.detectors import untrained

CONTEXT = FitContext(0, Path())


def clip_of(make, label, group, split="train", count=1, **fields):
    """`count` sounds of 1 s, 3 s apart. The sleeper moves in clips of other sounds."""
    name = f"{label}-{group}-{split}"
    seeds = np.random.default_rng(list(name.encode())).integers(10**6, size=count)
    sounds = [(2 + 3 * index, make(seed=seed)) for index, seed in enumerate(seeds)]
    write_wav(Path(f"{name}.wav"), room(2 + 3 * count, *sounds), RATE)
    save_motion(Path(f"{name}.npy"), np.full((250 * count, 2), label == "other", np.float32))
    return Clip(f"{name}.wav", label, str(group), split, "test", motion=f"{name}.npy", **fields)


def manifest_of(other=hiss, groups=12, count=1):
    kinds = ((snore, "snore", "snoring"), (other, "other", "hiss"))
    clips = [
        clip_of(s, label, g, count=count, kind=k) for g in range(groups) for s, label, k in kinds
    ]
    return Manifest("tones", tuple(clips))


def model_of(name, *overrides):
    return {"name": name, **untrained(name, *overrides).description.settings}


def test_each_sound_is_one_episode_labelled_by_the_events():
    clip = clip_of(snore, "snore", 0, count=6, events=((2, 3), (8, 9), (14, 15)))
    episodes = collect_episodes(untrained("qda"), [clip])
    assert (episodes.spans[:, 0] / RATE).tolist() == [2, 5, 8, 11, 14, 17]
    assert episodes.is_snore.tolist() == [True, False] * 3


def test_balancing_follows_the_weights_and_folds_keep_groups_whole():
    clips = manifest_of(count=2).clips
    detector = untrained("knn")
    episodes = collect_episodes(detector, clips)
    groups = episodes.of_clips("group")
    for fitting, held_out in grouped_folds(episodes, 0):
        assert not set(groups[fitting]) & set(groups[held_out])
    heavy = clip_of(hiss, "other", "heavy", count=24, weight=1e6)
    episodes = collect_episodes(detector, [*clips, heavy])
    drawn = episodes[episodes.balanced(0)]
    assert drawn.of_clips("group")[~drawn.is_snore].tolist() == ["heavy"] * 24


def test_ranking_puts_the_telling_feature_first():
    episodes = collect_episodes(untrained("knn"), manifest_of().clips)
    rows = np.random.default_rng(0).normal(size=episodes.rows.shape)
    rows[:, 8] += 5 * episodes.is_snore
    assert [ranks[8] for ranks in rank_features(replace(episodes, rows=rows)).values()] == [1] * 5


def test_a_useless_feature_scores_chance_beside_one_large_group():
    is_snore = np.arange(4000) < 2000
    groups = np.where(np.arange(4000) < 1500, 0, np.arange(4000) % 100 + 1)
    clips = np.array([Clip("", "snore", str(group), "train", "test") for group in groups])
    rows = np.random.default_rng(0).normal(size=(4000, 16))
    episodes = Episodes(rows, is_snore, clips, np.zeros((4000, 2)))
    assert search(untrained("knn"), episodes, [(0,)], 0)[0,] == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("model", ["knn", "qda"])
def test_the_search_finds_features_that_part_the_classes(model):
    detector = untrained(model, "model.feature_numbers=null")
    logged = {}
    context = replace(CONTEXT, log_metrics=lambda metrics, step: logged.update(metrics))
    manifest = manifest_of()
    unreadable_test = Clip("absent.wav", "snore", "unheard", "test", "test")
    fit_episodes(detector, replace(manifest, clips=(*manifest.clips, unreadable_test)), context)
    assert logged == {"search_accuracy": 1, "train_episodes": 24}
    assert detector.score(NIGHT[: 5 * RATE]).max() > 0.5 > detector.score(NIGHT[15 * RATE :]).max()


def test_too_little_data_is_explained():
    manifest = manifest_of(groups=4)
    with pytest.raises(UserError, match="needs 10 episodes of each class"):
        fit_episodes(untrained("qda"), manifest, CONTEXT)
    with pytest.raises(UserError, match="found 1 snore and 1 other"):
        fit_episodes(untrained("knn"), replace(manifest, clips=manifest.clips[:2]), CONTEXT)
    still = replace(manifest, clips=tuple(replace(c, motion=None) for c in manifest.clips))
    with pytest.raises(UserError, match="data=motion_simulated, or set motion=none"):
        fit_episodes(untrained("knn", "motion=binary"), still, CONTEXT)


@pytest.mark.parametrize("threshold", [False, True])
def test_the_fitted_cutoff_lies_between_the_classes(threshold):
    clips = [
        clip_of(lambda seed: resonant([1400], seed=seed), "snore", 0, count=3),
        clip_of(lambda seed: resonant([1900], seed=seed), "other", 0, count=3),
    ]
    detector = untrained("ler")
    fit_low_energy(detector, Manifest("tones", tuple(clips)), CONTEXT, True, threshold)
    assert detector.cutoff_hz == 1500
    assert (detector.description.threshold != 0.65) == threshold


def test_shin2014_reports_the_known_formant(tmp_path):
    manifest = manifest_of(lambda seed: resonant([2500], seed=seed))
    metrics = shin2014.protocol(manifest, CONTEXT, tmp_path, model_of("qda"), 3, {"Tone": ["hiss"]})
    assert metrics["random_folds_accuracy"] == metrics["grouped_folds_precision"] == 1
    row = next(r for r in (tmp_path / "report.md").read_text().splitlines() if "| Tone" in r)
    regions, strongest_hz = (float(cell.split()[0]) for cell in row.split("|")[2:4])
    assert (regions, strongest_hz) == (12, pytest.approx(2500, abs=5))
    assert (tmp_path / "spectra.png").is_file()


def test_flanagan2014_finds_a_gain_where_only_motion_tells(tmp_path):
    manifest = manifest_of(other=snore, groups=4, count=12)
    metrics = flanagan2014.protocol(manifest, CONTEXT, tmp_path, model_of("knn"))
    assert metrics["subjects"] == 4
    assert metrics["motion_none_accuracy"] < 0.7 < 0.9 < metrics["motion_binary_accuracy"]
    assert metrics["motion_magnitude_p"] < 0.05
    with pytest.raises(UserError, match="is of model=knn, not qda"):
        flanagan2014.protocol(manifest, CONTEXT, tmp_path, model_of("qda"))


def test_phan_decides_each_segment_by_most_of_its_windows(tmp_path):
    def steady(seed):
        return resonant([200], 3, seed)

    training = manifest_of(groups=1)
    with pytest.raises(UserError, match="0 snoring and 0 other test segments"):
        phan.protocol(training, CONTEXT, tmp_path, model_of("ler"))
    tests = [clip_of(steady, "snore", 1, "test"), clip_of(snore, "snore", 2, "test")]
    manifest = Manifest("tones", (*training.clips, *tests, clip_of(hiss, "other", 3, "test")))
    metrics = phan.protocol(manifest, CONTEXT, tmp_path, model_of("ler"))
    assert [metrics[f"given_all_{name}"] for name in phan.MEASURES] == [0.5, 1, 0.75]


def test_the_command_line_runs_the_experiment_with_motion(snoreml):
    small = "data.subjects=3", "data.minutes=2"
    printed = snoreml("train", "experiment=flanagan2014", "motion=binary", "name=paper", *small)
    assert "simulated" in printed
    assert "Paired p" in printed
    detector = resolve_run("paper").detector()
    assert detector.description.uses_motion
    assert detector.arrays()["columns"].tolist() == [11, 6, 9, 14]
