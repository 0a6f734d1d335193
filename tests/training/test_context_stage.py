from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import expit

from snoreml.data.builders.demo import build_demo
from snoreml.evaluation.bedroom.protocol import ScoredScene
from snoreml.evaluation.bedroom.scenes import ScenePlan
from snoreml.runtime.context import ContextStream
from snoreml.runtime.description import Description
from snoreml.runtime.events import find_events
from snoreml.training import context_stage
from snoreml.training.context_stage import ContextStage, fit_context
from tests.training.small import fitted

DESCRIPTION = Description("any", 16000, 32512, 4096)


def test_training_and_detecting_share_their_arithmetic():
    torch.manual_seed(0)
    stage, logits = ContextStage(DESCRIPTION.hop_s), 3 * torch.randn(1, 300)
    torch.nn.init.normal_(stage.output.weight)
    corrected = ContextStream(stage.to_json()).push(logits[0].sigmoid().numpy())
    np.testing.assert_allclose(corrected, stage(logits)[0].sigmoid().detach(), atol=1e-3)


def scene(rng, kind, peaks, height, pattern="usual"):
    """Generated scores, with a peak at each of these windows."""
    logits = rng.normal(-5, 0.3, 110)
    for peak in peaks:
        logits[peak - 1 : peak + 2] += height + 5
    middles_s = np.array(peaks) * DESCRIPTION.hop_s + DESCRIPTION.window_s / 2
    snores = tuple((at - 0.4, at + 0.4) for at in middles_s if kind == "snoring")
    return ScoredScene(
        ScenePlan(kind, 0, 0, pattern), 30, np.float32(expit(logits)), snores, "", ""
    )


def test_it_learns_that_faint_peaks_count_in_company_and_clear_ones_alone(monkeypatch):
    monkeypatch.setattr(context_stage, "STEPS", 200)
    rng = np.random.default_rng(0)

    def three_scenes():
        at = int(rng.integers(5, 100))
        rhythm = list(range(2 + at % 14, 108, 15))
        return (
            scene(rng, "snoring", rhythm, -1),
            scene(rng, "pets", [at], 0),
            scene(rng, "snoring", [at], 5, "lone"),
        )

    stage = fit_context([one for _ in range(30) for one in three_scenes()], DESCRIPTION, 0)
    description = replace(DESCRIPTION, context=stage)
    faint, stray, lone = (len(find_events(one.scores, description)) for one in three_scenes())
    assert faint >= 5 and (stray, lone) == (0, 1)


@pytest.mark.usefixtures("workspace")
def test_a_fit_chooses_weights_in_bedrooms_and_adds_a_stage(tmp_path, monkeypatch):
    monkeypatch.setattr(context_stage, "STEPS", 20)
    monkeypatch.setattr("snoreml.training.validation.SNORING_SCENES", 2)
    monkeypatch.setattr("snoreml.training.validation.BUSY_MINUTES", 1)
    keys = {"start_from": "pretrained-1", "select_by": "bedroom", "context_scenes": 6}
    detector = fitted(build_demo(sleepers=7), tmp_path, learning_rate=0, **keys)
    best = torch.load(tmp_path / "resume.ckpt")["best"]
    assert 0 <= best["merit"] <= 1 and np.any(detector.description.context["output"])
