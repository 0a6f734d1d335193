import csv
from pathlib import Path

import numpy as np
import pytest

from snoreml.common.errors import UserError
from snoreml.data.builders.motion_simulated import build_motion_simulated, write_subject
from snoreml.models.detector import load_detector, save_detector
from snoreml.runtime.context import log_odds
from snoreml.runtime.stream import ScoreStream
from snoreml.training.fusion import fit_motion
from tests.detectors import untrained

AUDIO = np.random.default_rng(0).normal(0, 0.05, 12 * 16_000).astype(np.float32)
STILL = np.tile(np.float32([1.5, 0]), (600, 1))
MOVING = np.tile(np.float32([25, 1]), (600, 1))


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("simulated"))
        return build_motion_simulated(subjects=4, minutes=2)


def fused(simulated, model="crnn", feature="magnitude"):
    detector = untrained(model, f"model.motion={feature}")
    fit_motion(detector, simulated, seed=0)
    return detector


@pytest.mark.parametrize(
    ("model", "feature"),
    [("snorenet", "magnitude"), ("cnn_mfcc", "binary"), ("rnn", "binary"), ("crnn", "magnitude")],
)
def test_movement_lowers_the_score_of_every_neural_model(simulated, model, feature):
    detector = fused(simulated, model, feature)
    moving, still = (log_odds(detector.score(AUDIO, motion)) for motion in (MOVING, STILL))
    assert (moving < still - 1).all()
    save_detector(detector, Path("saved"))
    loaded = load_detector(Path("saved"))
    assert loaded.description.uses_motion
    assert loaded.score(AUDIO, MOVING).tolist() == detector.score(AUDIO, MOVING).tolist()


def test_where_the_sensor_drops_out_the_score_is_that_of_the_sound(simulated):
    detector = fused(simulated)
    by_sound = detector.score_windows(detector.description.windows(AUDIO))
    assert detector.score(AUDIO).tolist() == by_sound.tolist()
    gapped = MOVING[:500].copy()
    gapped[100:300] = np.nan
    is_by_sound = detector.score(AUDIO, gapped) == by_sound
    assert np.flatnonzero(is_by_sound).tolist() == [*range(4, 11), 20, 21, 22]


def test_a_stream_scores_as_the_whole_recording_does(simulated):
    detector, motion = fused(simulated), np.concatenate([STILL[:290], MOVING[:70], STILL[:240]])
    stream = ScoreStream(detector, motion)
    streamed = np.concatenate([stream.push(block) for block in np.array_split(AUDIO, 7)])
    assert streamed == pytest.approx(detector.score(AUDIO, motion), abs=1e-5)


def test_mistakes(snoreml):
    with pytest.raises(UserError, match="Choose from: none, magnitude, binary"):
        untrained("rnn", "model.motion=radar")
    arguments = "model=rnn", "model.motion=binary", "data=demo", "data.sleepers=3"
    assert "Use data=motion or data=motion_simulated" in snoreml("train", *arguments, status=2)


def test_train_detect_and_export(snoreml):
    data = "data=motion_simulated", "data.subjects=3", "data.minutes=1.5"
    trained = snoreml("train", "model=cnn_mfcc", "motion=magnitude", *data, "fit.steps=2")
    assert "GENERATED" in trained
    for target in ("android", "mcu"):
        refusal = snoreml("export", f"target={target}", status=2)
        assert "it fuses motion" in refusal and "Use target=rpi." in refusal
    snoreml("export", "target=rpi", "output=bundle")
    night = write_subject(Path("new"), 1, 120, seed=9)  # long enough to cough and turn

    def scores(run, *more):
        snoreml("detect", f"input={night}", f"run={run}", "output=found", *more)
        with open("found/scores.csv", encoding="utf-8-sig") as file:
            return [float(row["score"]) for row in csv.DictReader(file)]

    with_motion = scores("latest", f"motion={night.with_suffix('.motion.csv')}")
    assert scores("bundle", f"motion={night.parent}") == pytest.approx(with_motion, abs=1e-3)
    assert scores("bundle") != pytest.approx(with_motion, abs=0.05)
