import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import snoreml as library
from snoreml.common.errors import UserError
from snoreml.data.builders.demo import build_demo
from snoreml.data.manifest import Clip
from snoreml.evaluation.bedroom.kinds import busy_kind, floor_family
from snoreml.evaluation.bedroom.protocol import ScoredScene, busy_plans, score_scenes
from snoreml.evaluation.bedroom.quick import quick_bedroom_metrics
from snoreml.evaluation.bedroom.results import BedroomResults
from snoreml.evaluation.bedroom.scenes import Composer, ScenePlan
from snoreml.evaluation.scoring import score_clips
from snoreml.evaluation.thresholds import bedroom_budget
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.description import Description
from tests.evaluation.contexts import constant_context

RATE = 16000
SECONDS = Description("any", RATE, RATE, RATE)


@pytest.fixture
def demo():
    return build_demo(sleepers=5)


def above_100_hz(audio):
    spectrum = np.fft.rfft(audio)
    return np.fft.irfft(spectrum * (np.fft.rfftfreq(len(audio), 1 / RATE) >= 100), len(audio))


def clip_of(name, audio, kind, label="other"):
    write_wav(Path(name), audio.astype(np.float32), RATE)
    return Clip(name, label, name, "test", "made", kind)


def tone(hz, seconds):
    return 0.1 * np.sin(2 * np.pi * hz * np.arange(round(seconds * RATE)) / RATE)


def scene_of(kind, peaks, level_db=0.0, snores=()):
    scores = np.zeros(30, np.float32)
    scores[list(peaks)] = list(peaks.values())
    return ScoredScene(ScenePlan(kind, 0, level_db), 30.0, scores, snores, "someone", "fan")


@pytest.mark.parametrize("level_db", [15, 0])
@pytest.mark.parametrize("kind", ["snoring", "breathing"])
def test_a_level_is_the_loudest_half_second_over_the_floor(demo, kind, level_db):
    scene = Composer(demo.clips, RATE).compose(ScenePlan(kind, 1, level_db))
    energy = np.cumsum(above_100_hz(scene.sound) ** 2)
    loudest = (energy[RATE // 2 :] - energy[: -RATE // 2]).max() / (RATE // 2)
    measured_db = 10 * np.log10(loudest / above_100_hz(scene.floor).var())
    assert measured_db == pytest.approx(level_db, abs=1)
    assert 20 * np.log10(scene.floor.std()) == pytest.approx(-55, abs=0.05)
    assert len(scene.audio) == 30 * RATE


def test_a_scene_depends_on_its_plan_and_seed_alone(demo):
    plan, composer = ScenePlan("snoring", 3, 5), Composer(demo.clips, RATE)
    first = composer.compose(plan).audio
    composer.compose(ScenePlan("television", 0, 10))
    assert np.array_equal(composer.compose(plan).audio, first)
    assert np.array_equal(Composer(demo.clips, RATE).compose(plan).audio, first)
    assert not np.array_equal(Composer(demo.clips, RATE, seed=1).compose(plan).audio, first)


def test_only_the_splits_own_sleepers_are_heard(demo):
    composer = Composer.of_split(demo, "train", RATE)
    heard = {composer.compose(ScenePlan("snoring", n, duration_s=8)).group for n in range(6)}
    assert heard == {clip.group for clip in demo.split("train")} != {c.group for c in demo.clips}


def test_one_snore_is_never_looped_and_its_pauses_are_left_behind():
    recorded = np.concatenate([0.03 * tone(2000, 2), tone(300, 1), 0.03 * tone(2000, 2)])
    composer = Composer([clip_of("a.wav", recorded, "snoring", "snore")], RATE)
    scene = composer.compose(ScenePlan("snoring", 1, 15))
    starts_s, ends_s = np.transpose(scene.snores)
    assert len(starts_s) >= 4
    assert np.diff(starts_s).std() > 0.05 and (ends_s - starts_s).std() > 0.01
    for end_s, next_s in zip(ends_s, starts_s[1:], strict=False):
        pause = scene.sound[round((end_s + 0.75) * RATE) : round((next_s - 0.15) * RATE)]
        assert abs(pause).max() < 1e-3 * abs(scene.sound).max()
    assert len(composer.compose(ScenePlan("snoring", 0, 15, "lone")).snores) == 1
    assert scene.floor_family == "generated"


def test_a_floor_is_steady_and_holds_neither_snores_nor_digital_silence():
    noise = np.random.default_rng(0).normal(0, 0.05, 3 * RATE)
    clips = [
        clip_of("padded.wav", np.pad(noise, (0, 2 * RATE)), "rain"),
        clip_of("silent.wav", np.zeros(5 * RATE), "fan"),
        clip_of("gusts.wav", np.tile(np.pad(tone(500, 0.7), (0, RATE)), 3), "wind"),
        clip_of("snoring.wav", tone(500, 5), "snoring;traffic", "snore"),
    ]
    composer = Composer(clips, RATE)
    assert list(composer.sources.floors) == ["rain"]
    tenths = composer.compose(ScenePlan("quiet", 0)).audio.reshape(300, -1).std(1)
    assert tenths.min() > 0.7 * tenths.max()


def test_further_sounds_share_the_floor_and_rhythmic_ones_are_no_snores(demo):
    composer, snoring = Composer(demo.clips, RATE), ScenePlan("snoring", 0, 10, start_s=30)
    scene = composer.compose(ScenePlan("breathing", 0, 10, "rhythmic"), snoring)
    assert len(scene.audio) == 60 * RATE and min(scene.snores)[0] > 30
    assert scene.sound[: 25 * RATE].std() > 0.2 * scene.floor.std()
    with pytest.raises(UserError, match="no sound of the kind 'pets'"):
        composer.compose(ScenePlan("pets", 0))


@pytest.mark.parametrize(
    ("kind", "busy", "floor"),
    [
        ("Throat clearing", "yawns_and_sighs", None),
        ("tv+radio", "television", None),
        ("dog's bark", "pets", None),
        ("washing_machine", "appliances", "fan"),
        ("sea_waves", "other", "noise"),
        ("cattle", "other", None),
        ("", "other", None),
    ],
)
def test_kinds_are_told_by_whole_words(kind, busy, floor):
    assert (busy_kind(kind), floor_family(kind)) == (busy, floor)


def test_the_figures_of_known_scores():
    snores = ((4.0, 5.0), (9.0, 10.0))
    scored = [
        scene_of("snoring", {4: 0.9, 9: 0.9}, 5, snores),
        scene_of("snoring", {4: 0.9, 9: 0.3}, 5, snores),
        scene_of("pets", {7: 0.8}),
        scene_of("television", {}),
        scene_of("other", {3: 0.9, 8: 0.9}),
        scene_of("quiet", {}),
    ]
    results = BedroomResults(scored, SECONDS)
    # Per 60 s, two hours have 3 s of events for 4 s of snores, and one has 1 s for none.
    night_error = (2 * 3 / 60 + 1 / 60) / (2 * 4 / 60) - 1
    assert results.metrics() == pytest.approx(
        {
            "recall_5db": 0.5,
            "false_events_per_hour": 60,
            "pets_false_events_per_hour": 120,
            "television_false_events_per_hour": 0,
            "other_false_events_per_hour": 240,
            "quiet_false_events_per_hour": 0,
            "snoring_time_error_5db": night_error,
            "snoring_time_error": night_error,
        }
    )
    assert results.recall(5, threshold=0.2) == 1
    assert 0.8 < results.threshold_for(per_hour=10) < 0.81
    assert BedroomResults(scored, replace(SECONDS, context=constant_context(1))).recall(5) == 1


def test_the_budget_is_met_and_a_lower_threshold_breaks_it(demo):
    scorer, clips = library.load("pretrained-1"), demo.split("val")
    threshold = bedroom_budget(scorer, score_clips(scorer, clips), per_hour=40, busy_minutes=2)
    composer = Composer(clips, RATE, seed=1)
    scored = score_scenes(scorer, composer, busy_plans(composer.kinds, 2))
    results = BedroomResults(scored, scorer.description)
    assert results.false_events_per_hour(threshold) <= 40
    assert results.false_events_per_hour(0.9 * threshold) > 40


def test_a_training_gets_the_four_figures_only_where_there_are_snorers_enough(demo, caplog):
    scorer = library.load("pretrained-1")
    with caplog.at_level(logging.INFO, "snoreml"):
        assert quick_bedroom_metrics(scorer, demo, "test") == {}
    assert "5 snorers" in caplog.text
    everyone = replace(demo, clips=tuple(replace(clip, split="val") for clip in demo.clips))
    metrics = quick_bedroom_metrics(scorer, everyone, "val")
    names = ("recall_15db", "recall_5db", "recall_0db", "false_events_per_hour")
    assert list(metrics) == [f"val_bedroom_{name}" for name in names]
    assert metrics["val_bedroom_recall_15db"] > metrics["val_bedroom_recall_0db"]
