from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

from snoreml.common.paths import PRETRAINED, pretrained_folder
from snoreml.features.spectral import SpectralSettings
from snoreml.models.detector import load_detector
from snoreml.models.neural import NeuralDetector
from snoreml.training.finetune import recordings
from snoreml.training.finetune.adapt import Settings, adapt
from snoreml.training.finetune.errors import Scores
from snoreml.training.finetune.head import embeddings_of, find_head, trunk_digest
from snoreml.training.finetune.reference import Reference, reference_for
from tests.audio_files import RATE, hiss
from tests.evaluation.contexts import constant_context
from tests.finetune.recordings import buzzing, saved


class Pooled(nn.Module):
    def __init__(self, finish):
        super().__init__()
        self.frames, self.finish = nn.Linear(40, 8), finish
        self.dense = nn.Sequential(nn.Linear(8, 8), nn.Tanh(), nn.Dropout(), nn.Linear(8, 1))

    def forward(self, image):
        return self.finish(self.dense(self.frames(image[:, 0] / 10).relu().amax(1)))


def detector_of(finish):
    torch.manual_seed(0)
    features = SpectralSettings("log_mel", 512, 512, 256, 40, 40.0, 7000.0, 1e-9)
    timing = {"sample_rate": RATE, "window_samples": 16128, "hop_samples": 8192}
    return NeuralDetector(Pooled(finish), features, threshold=0.3, **timing)


def first_release():
    return load_detector(pretrained_folder("pretrained-1"))


def test_a_heads_scores_on_embeddings_are_the_networks_own():
    for detector in (first_release(), detector_of(lambda logits: logits[:, 0])):
        head, audio = find_head(detector), buzzing(0, 8)
        scores = head(embeddings_of(detector, head, audio)).sigmoid()[:, 0].detach()
        np.testing.assert_allclose(scores, detector.score(audio), atol=1e-5)
    assert find_head(detector_of(lambda logits: 2 * logits)) is None


@pytest.mark.parametrize("scale", [1, 2], ids=["its head", "all layers"])
def test_any_module_learns_its_false_alarm(scale):
    base = detector_of(lambda logits: scale * logits)
    room = recordings.room_segments([Path(saved("room.wav", hiss(0, 20)))], base)
    result = adapt(base, room, Settings(steps=30, learning_rate=0.01, max_forgetting=1))
    assert result.is_adapted and result.before.real is None
    assert result.after.figures()["errors"] == 0 < result.before.figures()["errors"]
    assert any(not np.array_equal(a, base.arrays()[k]) for k, a in result.detector.arrays().items())


def test_errors_are_counted_after_the_context_stage():
    base = first_release()
    room = recordings.room_segments([Path(saved("room.wav", hiss(0, 20)))], base)
    assert Scores.of(base, room.earlier).false_alarms(0.5) == 0
    base.description = replace(base.description, context=constant_context(20))
    assert Scores.of(base, room.earlier).false_alarms(0.5) >= 10


@pytest.mark.parametrize("name", PRETRAINED)
def test_each_shipped_model_has_a_reference_that_outlives_its_heads_tuning(name):
    detector = load_detector(pretrained_folder(name))
    head = find_head(detector)
    digest, reference = trunk_digest(detector, head), reference_for(detector, head)
    assert reference, "Run ship_references, as tools/pretrained.py does."
    scores = head(reference.clips).amax((1, 2))
    assert scores[reference.clips_is_snore].median() > scores[~reference.clips_is_snore].median()
    head[0].bias.data += 1
    assert trunk_digest(detector, head) == digest
    next(detector.network.layers.parameters()).data += 1
    assert reference_for(detector, head) is None


def test_a_damaged_reference_counts_as_absent(tmp_path):
    (tmp_path / "a.npz").write_bytes(b"PK\x03\x04 cut short")
    assert Reference.load(tmp_path / "a.npz") is None
