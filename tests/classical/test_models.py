import numpy as np
import pytest
import scipy.stats
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from snoreml.common.errors import UserError
from snoreml.models.detector import load_detector, save_detector
from snoreml.runtime.events import find_events
from snoreml.training.classical.selection import feature_merits
from tests.classical.sounds import NIGHT, SNORES_S, fitted, hiss, room, snore
from tests.detectors import untrained


@pytest.fixture
def clouds():
    """Rows of two overlapping classes of unequal size and spread, and rows to classify."""
    generator = np.random.default_rng(0)
    is_snore = np.arange(600) < 150
    rows = generator.normal(size=(900, 16)) * np.geomspace(0.01, 1000, 16)
    rows[:150] = 0.6 * rows[:150] + rows.std(0)
    rows = rows.astype(np.float32)
    return rows[:600], is_snore, rows[600:]


@pytest.mark.parametrize(("motion", "extra"), [("none", []), ("magnitude", [13]), ("binary", [14])])
def test_knn_votes_as_scikit_learn_does(clouds, motion, extra):
    rows, is_snore, new = clouds
    detector, columns = untrained("knn", f"motion={motion}"), [11, 6, 9, *extra]
    detector.fit(rows, is_snore, detector.chosen_columns)
    reference = make_pipeline(StandardScaler(), KNeighborsClassifier(3))
    votes = 3 * reference.fit(rows[:, columns], is_snore).predict_proba(new[:, columns])[:, 1]
    scores = detector.classify(new)
    assert set(votes) == {0, 1, 2, 3}
    np.testing.assert_array_equal(np.floor(4 * scores), votes)
    assert len(set(scores.astype(np.float32))) == len(new)


def test_knn_goes_by_sound_alone_where_motion_is_missing(clouds):
    rows, is_snore, new = clouds
    rows[::4, 13] = new[::2, 13] = np.nan
    plain, fused = untrained("knn"), untrained("knn", "model.motion=magnitude")
    for detector in plain, fused:
        detector.fit(rows, is_snore, [11, 6, 9])
    is_same = np.isclose(plain.classify(new), fused.classify(new), rtol=1e-12)
    np.testing.assert_array_equal(is_same, np.isnan(new[:, 13]))


def test_qda_matches_scikit_learn_with_uniform_priors(clouds):
    rows, is_snore, new = clouds
    detector = untrained("qda")
    detector.fit(rows, is_snore, [6, 10])
    reference = QuadraticDiscriminantAnalysis(priors=[0.5, 0.5])
    expected = reference.fit(rows[:, [6, 10]], is_snore).decision_function(new[:, [6, 10]])
    np.testing.assert_allclose(detector.log_odds(new), expected, rtol=0.02, atol=0.05)
    far = detector.classify(new * 30).astype(np.float32)
    assert len(set(far)) == len(new)


def test_ranking_measures_match_scipy(clouds):
    rows, is_snore, _ = clouds
    values = rows.astype(np.float64)
    merits = feature_merits(values, is_snore)
    pooled = scipy.stats.ttest_ind(values[is_snore], values[~is_snore])
    correlations = [scipy.stats.pearsonr(column, 1.0 * is_snore)[0] for column in values.T]
    np.testing.assert_allclose(merits["t-test"], np.abs(pooled.statistic))
    np.testing.assert_allclose(merits["Correlation"], np.abs(correlations))
    by_hand = feature_merits(np.array([[0.0], [2], [5], [9]]), np.arange(4) > 1)
    assert by_hand["Fisher score"] == pytest.approx(36 / 5)


@pytest.mark.parametrize("model", ["knn", "qda"])
def test_one_event_a_snore(model):
    detector = fitted(model)
    scores = detector.score(NIGHT)
    events = find_events(scores, detector.description)
    expected = [(start_s, start_s + 1.2) for start_s in SNORES_S]
    np.testing.assert_allclose([(e.start_s, e.end_s) for e in events], expected, atol=0.6)
    assert scores.min() > 0
    assert scores.max() < 1


@pytest.mark.parametrize("model", ["knn", "qda"])
def test_one_second_clips_are_told_apart(model):
    detector = fitted(model)
    clips = [room(1, (0, snore(seed=50))), room(1, (0, hiss(seed=50))), 0 * NIGHT]
    scores = [detector.score(detector.description.padded(clip)) for clip in clips]
    assert [score.max() > 0.5 for score in scores] == [True, False, False]


@pytest.mark.parametrize("model", ["knn", "qda", "ler"])
def test_a_score_depends_on_its_window_alone(model):
    detector = fitted(model)
    alone = [detector.score(window)[0] for window in detector.description.windows(NIGHT)]
    np.testing.assert_allclose(detector.score(NIGHT), alone, rtol=1e-5)
    assert detector.score(NIGHT[:100]).shape == (0,)


@pytest.mark.parametrize("model", ["knn", "qda", "ler"])
def test_checkpoints_are_plain_arrays(model, tmp_path):
    detector = fitted(model)
    save_detector(detector, tmp_path)
    np.testing.assert_array_equal(load_detector(tmp_path).score(NIGHT), detector.score(NIGHT))
    np.savez(tmp_path / "weights.npz", **{**fitted("qda").arrays(), "columns": np.array([40, 1])})
    with pytest.raises(UserError, match=r"weights\.npz: damaged"):
        load_detector(tmp_path)


@pytest.mark.parametrize(
    ("model", "override", "message"),
    [
        ("knn", "motion=radar", "Choose from: none, magnitude, binary"),
        ("knn", "model.neighbours=2", "odd number"),
        ("knn", "model.feature_numbers=[0,7]", "from 1 to 13"),
        ("qda", "model.feature_numbers=7", "from 1 to 13"),
        ("qda", "model.hop_samples=1000", "whole frame hops of 800"),
        ("qda", "features.order=0", "order must be"),
        ("ler", "model.cutoff_hz=9000", "between 0 and 8000"),
        ("ler", "model.average_frames=0", "positive whole number"),
        ("qda", "model.focus_samples=-800", "focus_samples is -800"),
        ("snorenet", "model.focus_samples=40000", "from 0 to the window's 32512"),
        ("snorenet", "model.reach_samples=0.25", "reach_samples is 0.25"),
    ],
)
def test_bad_settings_are_explained(model, override, message):
    with pytest.raises(UserError, match=message):
        untrained(model, override)
