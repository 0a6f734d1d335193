import os
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from snoreml.evaluation.thresholds import clip_shares
from snoreml.tracking.references import resolve_run
from snoreml.training.mixtures import moments
from snoreml.training.mixtures.bank import build_bank
from snoreml.training.mixtures.learner import MixtureLearner
from snoreml.training.mixtures.moments import Role
from snoreml.training.mixtures.sampler import Mixing, Sampler
from snoreml.training.mixtures.takes import Take
from tests.audio_files import RATE, hiss, snoring
from tests.detectors import untrained
from tests.training.small import DATA, FIT, have_same_weights

SNORENET = ("train", *DATA, *FIT, "model=snorenet", "fit.versions=1", "fit.steady_sounds=4")


@pytest.fixture(scope="module")
def features():
    return untrained("snorenet").network.features


@pytest.fixture(scope="module")
def bank(features):
    audio = np.concatenate([hiss(0, 3, 0.002), snoring(seconds=2), hiss(1, 3, 0.002)])
    takes = [Take(audio, True, "a"), Take(hiss(2), False, "b"), Take(hiss(3), False, "c")]
    return build_bank(takes, features, RATE, versions=2, seed=0)


def test_only_the_snore_of_a_whole_clip_is_a_target(bank):
    snores_s = bank.centre_s[bank.target > 0]
    assert len(snores_s) >= 4 and snores_s.min() > 3.3 and snores_s.max() < 4.7
    assert (bank.role[(bank.take == 0) & (bank.centre_s < 2.4)] == Role.PAUSE).all()


def test_a_loud_sound_that_the_teacher_doubts_is_left_out():
    prominence, belief = np.zeros((2, 60), np.float32)
    prominence[10:15] = prominence[40:45] = 20
    belief[10:15] = 0.9
    role = moments.snoring_moments(prominence, belief).role
    assert [role[12], role[42], role[28]] == [Role.SNORE, Role.UNKNOWN, Role.PAUSE]


def test_batches_keep_the_share_of_snores_and_seek_out_false_alarms(bank, features):
    sampler = Sampler(bank, features, RATE, 40, Mixing(snore_share=0.25, hard_share=0.5))
    sampler.last_score = torch.where(bank.take == 2, 1.0, 0.0)
    sampler.refresh()
    batch = sampler.draw(3000)
    takes = bank.take[batch.moment]
    assert (bank.target[batch.moment] > 0).float().mean() == pytest.approx(0.25, abs=0.03)
    assert (takes == 2).sum() / (takes == 1).sum() == pytest.approx(3, rel=0.2)
    assert batch.mel_power.isfinite().all() and batch.mel_power.min() >= 0


def test_a_fit_resumes_exactly_and_ignores_level(snoreml, workspace, monkeypatch):
    snoreml(*SNORENET, "name=unbroken")
    original = MixtureLearner.loss

    def interrupted(learner, step):
        if step == 4:
            raise KeyboardInterrupt
        return original(learner, step)

    with monkeypatch.context() as patch:
        patch.setattr(MixtureLearner, "loss", interrupted)
        snoreml(*SNORENET, "name=resumed", status=130)
    assert "Step 3 of" not in snoreml(*SNORENET, "name=resumed")
    assert have_same_weights("unbroken", "resumed")
    kernels = resolve_run("unbroken").detector().network.layers[0].weight
    assert kernels.sum((1, 2, 3)).abs().max() < 1e-5


@pytest.mark.skipif("SNOREML_YAMNET" not in os.environ, reason="needs YAMNet: set SNOREML_YAMNET")
def test_the_teacher_changes_the_weights_and_adds_none(snoreml, workspace):
    for teacher in ("yamnet", "none"):
        snoreml(*SNORENET, f"fit.teacher={teacher}", f"name=by-{teacher}", "evaluate_test=false")
    assert not have_same_weights("by-yamnet", "by-none")
    assert (
        resolve_run("by-yamnet").detector().arrays().keys() == untrained("snorenet").arrays().keys()
    )


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("fit.teacher=yamnet", "Set SNOREML_YAMNET"),
        ("+fit.mixing.hard=1", "'hard'"),
        ("+fit.mixing.snore_share=2", "fit.mixing.snore_share"),
        ("+fit.source_weights.demo=0", "no 'snore' windows"),
    ],
)
def test_mistakes_get_one_message(snoreml, workspace, monkeypatch, override, message):
    monkeypatch.delenv("SNOREML_YAMNET", raising=False)
    assert message in snoreml(*SNORENET, override, status=2)


@pytest.mark.parametrize(
    ("snoring_scores", "threshold"),
    [([0.5] + [0.8] * 9, 0.5), ([0.1, 0.1, 0.5] + [0.8] * 7, 1 / 3)],
)
def test_the_threshold_lets_two_in_a_hundred_other_clips_fire(snoring_scores, threshold):
    def scored(scores, is_snore):
        return [SimpleNamespace(score=s, clip=SimpleNamespace(is_snore=is_snore)) for s in scores]

    others = scored([0.9, 0.9, 0.2] + [0.01] * 97, False)
    assert clip_shares(None, others + scored(snoring_scores, True)) == pytest.approx(threshold)
