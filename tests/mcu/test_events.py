"""The context stage, the status and the event rule, in C against Python."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from torch import nn

from snoreml.export.mcu import toolchain
from snoreml.runtime.context import ContextStream
from snoreml.runtime.events import EventStream, find_events
from snoreml.runtime.listener.status import SnoringStatus
from tests.context_stages import random_context
from tests.export.networks import custom, enlivened
from tests.mcu.builds import build, hard_audio, needs_compiler

pytestmark = needs_compiler

# The hops are 64 ms, 256 ms, and longer than the window.
RULES = {
    "plain": (512, {"threshold": 0.4, "min_event_windows": 3}),
    "context": (2048, {"focus_samples": 1501, "reach_samples": 300, "context": random_context()}),
    "small context": (4096, {"context": random_context(1, 1, 1, 1, (1,))}),
}


@pytest.fixture(scope="module", params=RULES)
def built(request, tmp_path_factory):
    hop_samples, rules = RULES[request.param]
    layers = (nn.Flatten(), nn.Linear(240, 1))
    detector = enlivened(custom(lambda: layers, hop_samples=hop_samples))
    detector.description = replace(detector.description, **rules)
    return build(detector, tmp_path_factory.mktemp("events"))


def wandering_scores(seed, count):
    """Runs, flickers and valleys of all lengths, with some scores of exactly 0 and 1."""
    rng = np.random.default_rng(seed)
    width = 1 + seed % 7
    logits = np.convolve(rng.normal(0, 5, count + 1), np.ones(width) / width**0.5)[:count]
    scores = 1 / (1 + np.exp(-logits - rng.normal(0, 2)))
    return np.where(rng.random(count) < 0.02, scores.round(), scores).astype(np.float32)


def assert_same_events(events, expected, description):
    assert len(events) == len(expected)
    tolerances = [0.51 / description.sample_rate] * 2 + [1e-5]
    for event, other in zip(events, expected, strict=True):
        assert (np.abs(np.subtract(astuple(event), astuple(other))) <= tolerances).all()


def test_the_same_scores_give_the_same_events(built):
    found = 0
    for seed, count in enumerate([0, 1, 2, 3, 5, 8] * 5 + [400] * 20 + [30_000]):
        scores, stream = wandering_scores(seed, count), EventStream(built.description)
        expected = stream.push(scores) + stream.finish()
        corrected, events = built.library.decide(scores)
        np.testing.assert_allclose(corrected, stream.corrected_scores, atol=1e-5)
        assert_same_events(events, expected, built.description)
        found += len(events)
    assert found > 500


def test_events_and_the_status_come_when_pythons_do(built):
    library, statuses = built.library.library, set()
    stream, status = EventStream(built.description), SnoringStatus(built.description)
    library.snore_reset()
    for score in np.concatenate([np.zeros(200, np.float32), wandering_scores(3, 600)]):
        library.snore_push_score(score)
        assert_same_events(built.library.take_events(), stream.push(score[None]), built.description)
        status.push(stream.corrected_scores)
        assert library.snore_is_snoring() == status.is_snoring
        statuses.add(status.is_snoring)
    assert statuses == {False, True}


def test_audio_gives_raw_scores_and_events_to_its_last_sample(built):
    description, library = built.description, built.library
    audio = np.append(hard_audio(built.detector), np.zeros(77, np.float32))
    for windows in range(1, description.complete_windows(len(audio))):
        heard = audio[: description.window_samples + (windows - 1) * description.hop_samples + 77]
        library.library.snore_reset()
        scores, events = [], []
        for start in range(0, len(heard), 500):
            completed, score = library.push(toolchain.to_pcm(heard[start : start + 500]))
            scores += [score] * completed
            events += library.take_events()
        raw = 1 / (1 + np.exp(-library.library.snore_logit()))
        corrected = ContextStream(description.context).push(np.float32(scores))[-1]
        assert scores[-1] == pytest.approx(raw, abs=1e-6)
        assert library.library.snore_corrected_score() == pytest.approx(corrected, abs=1e-5)
        library.library.snore_finish()
        expected = find_events(np.float32(scores), description, len(heard) / 8000)
        assert_same_events(events + library.take_events(), expected, description)


def test_a_full_queue_drops_its_oldest_events(built):
    scores = wandering_scores(2, 500)
    expected = built.library.decide(scores)[1]
    built.library.library.snore_reset()
    for score in scores:
        built.library.library.snore_push_score(score)
    built.library.library.snore_finish()
    assert len(expected) > 4
    assert built.library.take_events() == expected[-4:]


def test_a_score_that_is_no_probability_counts_as_the_nearest_one(built):
    wild = np.float32([np.nan, -3, np.inf, 2, 0.7])
    expected = built.library.decide(np.float32([0, 0, 1, 1, 0.7]))
    assert np.array_equal(built.library.decide(wild)[0], expected[0])
