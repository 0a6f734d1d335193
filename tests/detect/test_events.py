from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoreml.runtime.description import Description
from snoreml.runtime.events import EventStream, find_events
from snoreml.runtime.stream import ScoreStream


def described(window=200, hop=25, focus=100, **rule):
    """At 100 Hz: by default a 2 s window with a 1 s focus, four times a second."""
    return Description("test", 100, window, hop, focus_samples=focus, **rule)


def spans(scores, description=None, duration_s=None):
    events = find_events(np.array(scores, np.float32), description or described(), duration_s)
    return [(event.start_s, event.end_s) for event in events]


def test_an_event_covers_the_middle_of_its_windows_and_at_least_a_focus():
    assert spans([0] * 4 + [1] + [0] * 8) == [(1.5, 2.5)]
    assert spans([0] * 4 + [1] * 8 + [0] * 8) == [(1.875, 3.875)]
    assert spans([]) == spans([0.49] * 9) == []


def test_the_reach_is_cut_from_both_ends_down_to_a_hop():
    assert spans([0] * 4 + [1] * 8 + [0] * 8, described(reach_samples=25)) == [(2.125, 3.625)]
    assert spans([0] * 4 + [1] + [0] * 8, described(reach_samples=50)) == [(1.875, 2.125)]


def test_the_first_and_last_windows_reach_the_edges_and_no_further():
    assert spans([1] + [0] * 12 + [1], duration_s=5.1) == [(0, 1.5), (pytest.approx(3.75), 5.1)]
    assert spans([1], duration_s=0.3) == [(0, 0.3)]


def test_too_few_windows_make_no_event():
    scores = [0, 1, 0, 0, 0, 0, 0, 0, 0.5, 0.75, 0]
    (event,) = find_events(np.array(scores), described(min_event_windows=2))
    assert event.score == 0.75


@pytest.mark.parametrize("between", [0.01, 0.7])
@pytest.mark.parametrize("period_s", [3, 3.5, 4])
def test_regular_snores_do_not_merge_even_if_the_score_stays_high(period_s, between):
    breath = [0.99] * 10 + [between] * (round(4 * period_s) - 10)
    assert len(spans(breath * 20)) == 20


def test_a_flicker_does_not_split_a_snore():
    assert len(spans([0, 0, 0.9, 0.9, 0.2, 0.9, 0.9, 0, 0, 0])) == 1
    assert len(spans([0] + [0.9, 0.8] * 10 + [0])) == 1


TIMINGS = st.sampled_from([(200, 25, 100), (100, 50, 0), (12, 6, 0), (500, 100, 0), (50, 80, 20)])


@given(
    st.lists(st.sampled_from([0, 0.3, 0.5, 0.6, 0.95, 1]), min_size=1, max_size=80),
    TIMINGS,
    st.integers(1, 3),
    st.integers(1, 9),
    st.floats(0, 0.99),
)
def test_events_are_ordered_inside_the_recording_and_the_same_however_cut(
    scores, timing, least, cut, tail
):
    scores, description = np.array(scores, np.float32), described(*timing, min_event_windows=least)
    duration_s = description.window_s + max(0, len(scores) - 1 - tail) * description.hop_s
    whole = find_events(scores, description, duration_s)
    stream = EventStream(description)
    parts = [e for i in range(0, len(scores), cut) for e in stream.push(scores[i : i + cut])]
    assert parts + stream.finish(duration_s) == whole
    assert all(0 <= event.start_s < event.end_s <= duration_s for event in whole)
    assert all(first.end_s <= second.start_s for first, second in pairwise(whole))
    if least == 1:
        assert max([event.score for event in whole], default=0) == scores.max() * (
            scores.max() >= 0.5
        )


class Sums:
    def __init__(self, description):
        self.description = description

    def score(self, audio, motion=None):
        return self.description.windows(audio).sum(axis=1)


@given(st.integers(1, 900), TIMINGS, st.integers(1, 400))
def test_a_stream_hears_the_end_and_each_score_is_that_of_its_span(length, timing, block):
    audio = np.arange(length, dtype=np.float32)
    stream, rows = ScoreStream(Sums(described(*timing))), []
    for start in [*range(0, length, block), None]:
        scores = stream.finish() if start is None else stream.push(audio[start : start + block])
        rows += zip(*stream.newest_spans_s(len(scores)), scores, strict=True)
    for index, (start_s, end_s, score) in enumerate(rows):
        assert score == audio[round(100 * start_s) : round(100 * end_s)].sum()
        assert round(100 * start_s) == index * timing[1] or index == len(rows) - 1
    assert rows[-1][1] == length / 100
    assert not len(stream.finish())


def test_motion_stays_aligned_with_its_audio():
    class FirstStep(Sums):
        def score(self, audio, motion=None):
            return motion[::25, 0][: self.description.complete_windows(len(audio))]

    motion = np.repeat(np.arange(100, dtype=np.float32), 2).reshape(-1, 2)
    stream = ScoreStream(FirstStep(described(100, 50, 0)), motion)
    scores = np.concatenate([stream.push(np.zeros(70, np.float32)) for _ in range(5)])
    np.testing.assert_array_equal(scores, [0, 25, 50, 75, np.nan, np.nan])
