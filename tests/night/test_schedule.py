import json
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from sklearn.naive_bayes import BernoulliNB, GaussianNB

from snoreml.night.duty_cycle import Outcome, Rules, emulate, fit_predictor, leave_one_night_out
from snoreml.night.sleeps import Sleep
from tests.night.logs import log_night


def sleep(onset_s, last_snore_s, wake_s):
    snores = tuple((start, start + 1) for start in range(onset_s, last_snore_s, 20))
    return Sleep(date(2026, 3, 14), wake_s, snores)


def planned(snoreml, *settings):
    printed = snoreml("schedule", *settings)
    return json.loads(Path("plan.json").read_text()), printed


def test_the_papers_table():
    assert Rules().energies_j(1980, 26240) == pytest.approx((599.94, 5090.56))
    assert f"{Rules().saving(1980, 26240):.2%}" == "88.21%"


def test_the_papers_mean_night_through_the_three_phases():
    # 32 minutes to the first snore, then two checks five minutes apart.
    outcome = emulate(sleep(1920, 25400, 26240), phase_2_s=23360, rules=Rules())
    assert outcome == Outcome(night_s=26240, detector_s=1980, checks=2, warning_s=600)


def test_a_night_without_a_snore_keeps_the_detector_on():
    assert emulate(sleep(0, 0, 26240), 23360, Rules()) == Outcome(26240, 26240, 0, None)


def test_the_predictor_is_scikit_learns_naive_bayes_with_equal_priors():
    wakes_s = (24000, 25200, 27000)
    rows = [(t, t < 15000, wake_s - t <= 600) for wake_s in wakes_s for t in range(0, wake_s, 30)]
    elapsed_s, is_snoring, is_waking = np.hsplit(np.array(rows), 3)
    asked_s = np.arange(0.0, 26970)
    joint = (
        GaussianNB(priors=[0.5, 0.5])
        .fit(elapsed_s, is_waking.ravel())
        .predict_joint_log_proba(asked_s[:, None])
    )
    bernoulli = BernoulliNB(fit_prior=False).fit(is_snoring, is_waking.ravel())
    log_odds = np.diff(joint + bernoulli.predict_joint_log_proba([[0]])).ravel()
    predictor = fit_predictor([sleep(0, 15000, wake_s) for wake_s in wakes_s], Rules())
    np.testing.assert_allclose(predictor.log_odds(asked_s, False), log_odds, atol=0.02)
    best_s, probability = predictor.likeliest_waking()
    assert best_s == pytest.approx(log_odds.argmax(), abs=1)
    assert probability == pytest.approx(1 / (1 + np.exp(-log_odds.max())), abs=1e-4)


def test_a_night_does_not_teach_its_own_predictor():
    usual = [sleep(600, 9000, 25000)] * 3
    first, second = (
        leave_one_night_out([sleep(600, 9000, wake_s), *usual], Rules())[0]
        for wake_s in (15000, 30000)
    )
    assert first.night_s - first.warning_s == second.night_s - second.warning_s


def test_plan_from_logged_nights(snoreml):
    for day, hours in enumerate([7.4, 7.5, 7.6], 1):
        log_night(f"2026-03-0{day}T23:00", hours, snores_s=[1800, 9000])
    log_night("2026-03-04T14:00", 1.5, snores_s=[60])  # a nap
    log_night("2026-03-04T23:00", 2, snores_s=[1800], ending=None)  # a power cut, and a restart
    log_night("2026-03-05T01:30", 5, snores_s=[60])
    log_night("2026-03-05T23:00", 7.5)
    log_night("2026-03-06T23:00", 3, snores_s=[1800], ending=None)
    log_night("2026-03-07T23:00", 0.1, snores_s=[10])
    plan, printed = planned(snoreml)
    assert (plan["format_version"], plan["strategy"]) == (1, "duty_cycle")
    left_out = {"not stopped on waking": 1, "too short": 1}
    assert plan["nights"] == {"used": 5, "with_snoring": 4, "left_out": left_out}
    assert plan["phases"][1]["duration_s"] == pytest.approx(7 * 3600 - 300, abs=60)
    assert plan["evaluation"]["saving"] == pytest.approx(1 - 303 * (4 * 1830 + 27000) / 194 / 135e3)
    assert "60.29% less energy" in printed
    plan, printed = planned(snoreml, "detector_mw=900")
    assert plan["strategy"] == "accelerometer"
    assert "more energy" in printed


@pytest.mark.parametrize(("nights", "snores_s"), [(0, []), (2, [1800]), (5, []), (5, [28700])])
def test_too_few_nights_with_snoring_mean_the_accelerometer(snoreml, nights, snores_s):
    for day in range(nights):
        log_night(f"2026-03-1{day}T23:00", 8, snores_s=snores_s)
    plan, printed = planned(snoreml)
    assert (plan["strategy"], plan["phases"]) == ("accelerometer", None)
    assert "needs 3 whole nights with snoring" in printed


def test_a_bad_setting_is_named(snoreml):
    assert "check_s is 0" in snoreml("schedule", "check_s=0", status=2)
