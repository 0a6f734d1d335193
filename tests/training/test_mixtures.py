from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from audiomentations import AddGaussianNoise

from snoreml.augment.spectrogram import Mixing
from snoreml.evaluation.thresholds import clip_shares
from snoreml.tracking.references import resolve_run
from snoreml.training.module import DetectorModule
from snoreml.training.samplers.cache import VERSIONS, build_cache
from snoreml.training.samplers.frame_labels import Role, weak_labels
from snoreml.training.samplers.segments import Segment
from snoreml.training.samplers.spectrogram import SpectrogramSampler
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
    segments = [
        Segment(audio, True, "a"),
        Segment(hiss(2), False, "b"),
        Segment(hiss(3), False, "c"),
    ]
    return build_cache(segments, features, RATE, versions=2, seed=0)


def test_only_the_snore_of_a_whole_clip_is_a_target(bank):
    snores_s = bank.centre_s[bank.target > 0]
    assert len(snores_s) >= 4 and snores_s.min() > 3.3 and snores_s.max() < 4.7
    assert (bank.role[(bank.segment == 0) & (bank.centre_s < 2.4)] == Role.PAUSE).all()


@pytest.mark.parametrize("transforms", [(), [AddGaussianNoise(p=1)]])
def test_the_cache_is_the_same_on_any_number_of_threads(features, transforms):
    segments = [Segment(hiss(seed), seed == 0, str(seed)) for seed in range(12)]
    augment, before = replace(VERSIONS, transforms=transforms), torch.get_num_threads()

    def built(threads):
        torch.set_num_threads(threads)
        cache = build_cache(segments, features, RATE, versions=3, seed=0, augment=augment)
        assert torch.get_num_threads() == threads
        return vars(cache)

    try:
        torch.testing.assert_close(built(4), built(1))
    finally:
        torch.set_num_threads(before)


def test_a_loud_sound_that_the_teacher_doubts_is_left_out():
    is_loud, score = np.zeros(60, bool), np.zeros(60, np.float32)
    is_loud[10:15] = is_loud[40:45] = True
    score[10:15] = 0.9
    role = weak_labels(is_loud, is_loud, score).role
    assert [role[12], role[42], role[28]] == [Role.SNORE, Role.UNKNOWN, Role.PAUSE]


def test_batches_keep_the_share_of_snores_and_seek_out_false_alarms(bank, features):
    sampler = SpectrogramSampler(bank, features, RATE, 40, Mixing(snore_share=0.25, hard_share=0.5))
    sampler.last_score = torch.where(bank.segment == 2, 1.0, 0.0)
    sampler.refresh()
    batch = sampler.draw(3000)
    segments = bank.segment[batch.frame]
    assert (bank.target[batch.frame] > 0).float().mean() == pytest.approx(0.25, abs=0.03)
    assert (segments == 2).sum() / (segments == 1).sum() == pytest.approx(3, rel=0.2)
    assert batch.inputs.isfinite().all() and batch.inputs.min() >= 0


def test_a_fit_resumes_exactly_and_ignores_level(snoreml, workspace, monkeypatch):
    snoreml(*SNORENET, "name=unbroken")
    original = DetectorModule.training_step

    def interrupted(module, *arguments):
        if module.global_step == 4:
            raise KeyboardInterrupt
        return original(module, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(DetectorModule, "training_step", interrupted)
        snoreml(*SNORENET, "name=resumed", status=130)
    assert "Step 3 of" not in snoreml(*SNORENET, "name=resumed")
    assert have_same_weights("unbroken", "resumed")
    kernels = resolve_run("unbroken").detector().network.layers[0].weight
    assert kernels.sum((1, 2, 3)).abs().max() < 1e-5


def test_faint_snores_lie_at_their_level_and_buried_ones_lose_their_target(bank, features):
    def drawn(level_db):
        quiet = vars(Mixing().switched_off())
        keys = {"faint_share": 1, "faint_level_db": level_db, "follow_audibility": True}
        batch = SpectrogramSampler(bank, features, RATE, 126, Mixing(**quiet | keys)).draw(300)
        snores = bank.role[batch.frame] == Role.SNORE
        power = batch.inputs[snores].sum(2).unfold(1, 31, 1).mean(2)
        rise_db = 10 * (power.amax(1) / power.amin(1)).log10()
        return batch.target[snores].mean().item(), rise_db.median().item()

    assert drawn(10) == (pytest.approx(1, abs=0.02), pytest.approx(10, abs=2.5))
    assert drawn(-30)[0] < 0.02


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
