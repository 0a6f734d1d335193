from dataclasses import replace

import numpy as np
import pytest

from snoreml.common.errors import UserError
from snoreml.runtime.context import ContextStream
from snoreml.runtime.description import Description
from snoreml.runtime.events import find_events
from tests.context_stages import random_context

SCORES = np.random.default_rng(0).beta(0.3, 1, 400).astype(np.float32)
PLAIN = Description("any", 16000, 16000, 4000)


def test_the_stage_is_causal_and_may_be_cut_anywhere():
    whole, stream = ContextStream(random_context()).push(SCORES), ContextStream(random_context())
    parts = [stream.push(part) for part in np.split(SCORES, [0, 1, 2, 50, 50, 399])]
    np.testing.assert_allclose(np.concatenate(parts), whole, atol=1e-6)
    assert np.abs(whole - SCORES).max() > 0.1


def test_the_stage_forgets():
    first, second = (
        ContextStream(random_context()).push(np.r_[np.full(50, start), SCORES]) for start in (0, 1)
    )
    assert np.abs(first - second)[50:100].max() > 0.01
    np.testing.assert_allclose(first[50 + 24 + 117 :], second[50 + 24 + 117 :], atol=1e-6)


def test_events_are_found_in_the_corrected_scores():
    events = find_events(SCORES, replace(PLAIN, context=random_context()))
    assert events == find_events(ContextStream(random_context()).push(SCORES), PLAIN)
    assert events != find_events(SCORES, PLAIN)


@pytest.mark.parametrize("damage", [{"spans": [0, 9]}, {"output": [1]}, {"filters": "text"}])
def test_damaged_weights_are_refused(damage):
    with pytest.raises(UserError, match="context"):
        replace(PLAIN, context=random_context() | damage)
