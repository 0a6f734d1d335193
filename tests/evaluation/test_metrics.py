import importlib
import math
import sys
from dataclasses import replace
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as reference

from snoreml.data.manifest import Clip
from snoreml.evaluation.conditions import CONDITIONS, with_noise
from snoreml.evaluation.events import ONSET_COLLAR_S, count_matches
from snoreml.evaluation.metrics import Results, bootstrap, classification_metrics
from snoreml.evaluation.mistakes import peak_s, timed_snores_note, worst_mistakes
from snoreml.evaluation.report import write_report
from snoreml.evaluation.scoring import UNKNOWN, ScoredClip, window_labels
from snoreml.evaluation.thresholds import best_f1, clip_shares, false_alarm_budget
from snoreml.runtime.description import Description
from tests.detectors import untrained
from tests.evaluation.contexts import constant_context

SECONDS = Description("any", 16000, 16000, 16000)
onsets = st.lists(st.integers(0, 80).map(lambda quarter: quarter / 4), min_size=1, max_size=12)


def scored(label, scores, events=None, labels=None):
    clip = Clip("a.wav", label, "someone", "test", "somewhere", events=events)
    labels = np.zeros(len(scores), np.int8) if labels is None else np.array(labels, np.int8)
    return ScoredClip(clip, len(scores), np.array(scores, np.float32), labels)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 8)), max_size=30))
def test_figures_match_scikit_learn(rows):
    truth, scores = map(np.array, zip((True, 6), (False, 2), *rows, strict=True))
    called = scores >= 4
    assert classification_metrics(truth, scores / 8, 0.5) == pytest.approx(
        {
            "ap": reference.average_precision_score(truth, scores),
            "accuracy": reference.accuracy_score(truth, called),
            "sensitivity": reference.recall_score(truth, called),
            "specificity": reference.recall_score(~truth, ~called),
            "precision": reference.precision_score(truth, called),
            "f1": reference.f1_score(truth, called),
        }
    )


@pytest.fixture(scope="module")
def sed_eval():
    # It imports pkg_resources, which setuptools has dropped, only to find its example files.
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "pkg_resources", ModuleType("pkg_resources"))
        return importlib.import_module("sed_eval")


@given(labelled=onsets, detected=onsets)
def test_event_matching_agrees_with_sed_eval(sed_eval, labelled, detected):
    spans = [[(onset, onset + 0.7) for onset in times] for times in (labelled, detected)]
    judge = sed_eval.sound_event.EventBasedMetrics(
        ["snore"], t_collar=ONSET_COLLAR_S, evaluate_offset=False
    )
    judge.evaluate(
        *([{"event_label": "snore", "onset": a, "offset": b} for a, b in side] for side in spans)
    )
    figures, matches = judge.results_overall_metrics()["f_measure"], count_matches(*spans)
    assert figures["precision"] == pytest.approx(matches / len(detected))
    assert figures["recall"] == pytest.approx(matches / len(labelled))
    assert figures["f_measure"] == pytest.approx(2 * matches / (len(labelled) + len(detected)))


def test_events_and_false_alarms_are_counted_only_where_the_truth_is_known():
    timed = scored("snore", [0, 0.9, 0, 0, 0, 0, 0, 0.9, 0, 0], events=((1, 2), (4, 5)))
    other = scored("other", [0, 0, 0.9, 0.9, 0, 0, 0, 0, 0, 0])
    untimed = scored("snore", [0.9, 0, 0, 0, 0.9, 0])
    metrics = Results([timed, other, untimed], SECONDS).metrics()
    assert metrics["false_alarms_per_hour"] == pytest.approx(2 / 18 * 3600)
    assert [metrics[f"event_{name}"] for name in ("precision", "recall", "f1")] == [0.5] * 3
    undefined = Results([untimed], SECONDS).metrics()
    assert all(math.isnan(undefined[name]) for name in ("ap", "event_f1", "false_alarms_per_hour"))


def test_calibration_leaves_out_unknown_windows():
    one = scored("snore", [0.75, 0.75, 0.25, 0.25, 1], labels=[1, 0, 0, 0, UNKNOWN])
    metrics = Results([one], SECONDS).metrics()
    assert metrics["window_calibration_error"] == 0.25 and metrics["window_brier"] == 0.1875
    assert Results([scored("snore", [1], labels=[UNKNOWN])], SECONDS).metrics()["sensitivity"] == 1


@pytest.mark.parametrize(("events", "gap"), [(None, UNKNOWN), (((1.25, 2.25),), 0)])
def test_window_labels(events, gap):
    clip = scored("snore", [0], events).clip
    labels = window_labels(clip, [(1.25, 2.25)], np.arange(6) / 2, SECONDS)
    assert labels.tolist() == [gap, UNKNOWN, 1, 1, UNKNOWN, gap]


def test_the_bootstrap_resamples_groups_not_clips():
    values = np.repeat(np.arange(10) % 2, 100)

    def width(groups):
        low, high = bootstrap(groups, lambda rows: {"mean": values[rows].mean()})["mean"]
        return high - low

    assert width(np.arange(1000) // 100) == pytest.approx(0.6, abs=0.1)
    assert width(np.arange(1000)) == pytest.approx(0.062, abs=0.01)
    assert bootstrap(["one"] * 5, lambda rows: {"mean": 1}) == {}


def test_threshold_rules():
    clips = [("snore", 0.875), ("other", 0.625), ("snore", 0.5), ("other", 0.25)]
    validation = [scored(label, [score]) for label, score in clips]
    assert best_f1(None, validation) == 0.375
    assert false_alarm_budget(untrained("rnn"), validation, per_hour=0) == 0.75


def in_groups(label, scores):
    clips = (scored(label, [score]) for score in scores)
    return [replace(c, clip=replace(c.clip, group=f"{label}{n}")) for n, c in enumerate(clips)]


def test_too_few_groups_get_no_interval(tmp_path):
    few = Results(in_groups("snore", [0.9, 0.2]) + in_groups("other", [0.1, 0.6] * 4), SECONDS)
    report = write_report(few, tmp_path, "Few", resamples=50)
    assert set(report.intervals) == {"specificity", "false_alarms_per_hour"}
    assert "too few data" in report.summary and "test_ap_low" not in report.logged("test")
    perfect = Results(in_groups("snore", [0.9] * 6) + in_groups("other", [0.1] * 6), SECONDS)
    assert perfect.intervals(50) == {}


def test_single_snores_and_events_are_among_the_mistakes():
    scores = [0, 0.9, 0, 0, 0.2, 0, 0, 0.8, 0, 0]
    results = Results([scored("snore", scores, events=((1, 2), (4, 5)))], SECONDS)
    listed = [(kind, peak_s(one, results), one.score) for kind, one in worst_mistakes(results, 9)]
    assert listed == [("false alarm", 7, np.float32(0.8)), ("missed snore", 4, np.float32(0.2))]
    assert "missed: 1 of 2" in timed_snores_note(results)


def test_the_threshold_meets_corrected_scores_and_ap_ranks_raw_ones():
    clips = [scored("snore", [0.4]), scored("other", [0.2])]
    lifted = replace(SECONDS, context=constant_context(1))
    assert Results(clips, SECONDS).metrics()["sensitivity"] == 0
    assert Results(clips, lifted).metrics()["accuracy"] == 1
    assert worst_mistakes(Results(clips, lifted), 9) == []
    assert Results(clips, replace(SECONDS, context=constant_context(99))).metrics()["ap"] == 1
    detector = SimpleNamespace(description=lifted)
    for rule in (best_f1, clip_shares, lambda *given: false_alarm_budget(*given, per_hour=0)):
        assert 0.41 < rule(detector, clips) < 0.64


def test_conditions():
    time_s = np.arange(16001) / 16000
    low, high = (np.sin(2 * np.pi * hz * time_s).astype(np.float32) for hz in (500, 6000))
    narrow = CONDITIONS["through 8 kHz"](low + high, 16000)
    assert np.abs(narrow - low)[500:-500].max() < 0.01
    assert CONDITIONS["20 dB quieter"](low, 16000).std() == pytest.approx(low.std() / 10)
    noise = with_noise(20)(low, 16000) - low
    assert np.sqrt(np.mean(noise**2)) == pytest.approx(low.std() / 10, rel=0.01)
