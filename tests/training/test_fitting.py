"""The one training module, through `fit_network`."""

import sys
from dataclasses import fields, replace

import numpy as np
import pytest
import torch
import yaml
from audiomentations import HighPassFilter
from lightning import Callback
from lightning.pytorch.accelerators import CUDAAccelerator
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint

from snoreml.augment.waveform import Augmentation
from snoreml.common.errors import UserError
from snoreml.common.paths import config_folder
from snoreml.data.builders.demo import build_demo
from snoreml.evaluation.metrics import average_precision
from snoreml.evaluation.scoring import score_clips
from snoreml.models.provenance import terms_of
from snoreml.tracking.references import resolve_run
from snoreml.training.context import FitContext
from snoreml.training.fitting import fit_network
from snoreml.training.initial_weights import prepare_fresh
from snoreml.training.optimisers import Muon
from snoreml.training.samplers.cache import VERSIONS
from snoreml.training.samplers.choice import SAMPLERS
from snoreml.training.settings import FitSettings
from tests.audio_files import snoring
from tests.detectors import untrained
from tests.training.small import QUICK, RNN, fitted

pytestmark = pytest.mark.usefixtures("workspace")


@pytest.fixture
def demo(workspace):
    return build_demo(sleepers=7)


@pytest.mark.parametrize(
    ("sampler", "optimiser"),
    [("waveform", "adamw"), ("spectrogram", "muon")],
)
def test_training_learns(demo, tmp_path, sampler, optimiser):
    def held_out_ap(learning_rate):
        keys = {"sampler": sampler, "optimiser": optimiser, "learning_rate": learning_rate}
        detector = fitted(demo, tmp_path / str(learning_rate), steps=80, batch_size=16, **keys)
        scored = score_clips(detector, demo.split("val") + demo.split("test"))
        return average_precision([s.clip.is_snore for s in scored], [s.score for s in scored])

    assert held_out_ap(0.01) > 0.85 and held_out_ap(0) < 0.6


@pytest.mark.parametrize("rows", [8, 192])
def test_muon_alone_fits_a_kernel(rows):
    torch.manual_seed(0)
    kernel, wanted = torch.zeros(rows, 2, 3, 3, requires_grad=True), torch.randn(rows, 2, 3, 3)
    optimiser = Muon([kernel], 0.2, 0)
    for _ in range(100):
        (kernel - wanted).square().mean().backward()
        optimiser.step()
    assert (kernel - wanted).square().mean() < 0.02


@pytest.mark.parametrize("shape", [(48, 432), (100, 20), (32, 4, 3, 3)])
def test_a_muon_step_evens_out_a_gradients_directions(shape):
    torch.manual_seed(0)
    kernel = torch.zeros(shape, requires_grad=True)
    left, _, right = torch.linalg.svd(torch.randn(shape).flatten(1), full_matrices=False)
    kernel.grad = (left * torch.logspace(0, -1.3, len(right)) @ right).reshape(shape)
    Muon([kernel], 1.0, 0).step()
    along = -(left.T @ kernel.detach().flatten(1) @ right.T)
    assert 0 < along.diag().max() < 2 * along.diag().min()
    torch.testing.assert_close(along, along.diag().diag(), atol=1e-3, rtol=0)


class Watcher(Callback):
    def __init__(self, interrupt_at=None):
        self.seen, self.interrupt_at = [], interrupt_at

    def on_train_batch_start(self, trainer, *_):
        if trainer.global_step == self.interrupt_at:
            raise KeyboardInterrupt

    def on_validation_end(self, trainer, module):
        self.seen.append((trainer.global_step, set(trainer.callback_metrics)))


@pytest.mark.parametrize("sampler", list(SAMPLERS))
def test_users_callbacks_join_ours_and_early_stopping_resumes_exactly(demo, tmp_path, sampler):
    def run(name, watcher):
        stopping = EarlyStopping("val_loss", min_delta=100, patience=2)
        own = ModelCheckpoint(tmp_path / f"{name}-best", monitor="val_ap", mode="max")
        keys = {"steps": 20, "validations": 10, "sampler": sampler}
        return fitted(demo, tmp_path / name, [watcher, stopping, own], **keys).arrays()

    unbroken = run("unbroken", watcher := Watcher())
    assert [step for step, _ in watcher.seen] == [2, 4, 6]
    assert {"val_ap", "val_loss", "train_loss"} <= watcher.seen[-1][1]
    assert len(list((tmp_path / "unbroken-best").glob("*.ckpt"))) == 1
    with pytest.raises(KeyboardInterrupt):
        run("broken", Watcher(interrupt_at=5))
    for steps in ([6], []):  # the second as after a kill between the stop and the run's end
        resumed = run("broken", watcher := Watcher())
        assert [step for step, _ in watcher.seen] == steps
        assert all(np.array_equal(unbroken[name], resumed[name]) for name in unbroken)


@pytest.mark.parametrize("sampler", list(SAMPLERS))
def test_audiomentations_reach_both_samplers(demo, sampler):
    def bass_share(augment):
        detector, off = untrained("snorenet"), FitSettings().mixing.switched_off()
        settings = FitSettings(**QUICK, augment=augment, mixing=off)
        inputs = SAMPLERS[sampler](detector, demo, settings, [], 0)[0].inputs
        power = inputs if inputs.ndim == 3 else detector.network.features.mel_power(inputs)
        return (power[:, :, :5].sum((1, 2)) / power.sum((1, 2))).mean()

    high_pass = HighPassFilter(2000, 2000, 24, 24, p=1)
    assert bass_share(Augmentation(transforms=[high_pass])) < 0.05 * bass_share(Augmentation())


def test_start_from_leaves_what_it_loads_and_passes_on_its_terms(demo, tmp_path):
    base = resolve_run("pretrained-1").detector()
    detector = fitted(demo, tmp_path, start_from="pretrained-1", learning_rate=0)
    for name, value in base.network.named_parameters():
        np.testing.assert_allclose(detector.arrays()[name], value.detach(), atol=1e-6)
    assert detector.network.features.std.equal(base.network.features.std)
    assert any("CC BY-NC" in line for line in terms_of(detector.provenance))
    assert detector.provenance["lineage"][-1].startswith("started from snorenet-finished")


def test_kernels_that_were_not_centred_stay_so(demo, tmp_path):
    detector = fitted(demo, tmp_path / "a", level_blind=False, learning_rate=0)
    before = detector.network.layers[0].weight.clone()
    fit_network(detector, demo, FitContext(0, tmp_path / "b"), **QUICK, learning_rate=0)
    assert detector.network.layers[0].weight.equal(before) and before.sum((1, 2, 3)).max() > 0.1


def test_a_frozen_backbone_keeps_every_value(demo, tmp_path):
    before = resolve_run("pretrained-1").detector().arrays()
    after = fitted(demo, tmp_path, start_from="pretrained-1", freeze=True).arrays()
    changed = {name for name in before if not np.allclose(before[name], after[name], atol=1e-7)}
    assert changed == {f"layers.{n}.{part}" for n in (17, 19) for part in ("weight", "bias")}


@pytest.mark.parametrize(
    ("model", "fix"),
    [(["rnn"], "Give model=snorenet."), (["snorenet", "model.hidden_units=8"], "hidden_units=32.")],
)
def test_start_from_the_wrong_model_names_the_fix(demo, tmp_path, model, fix):
    with pytest.raises(UserError, match=fix):
        fit_network(untrained(*model), demo, FitContext(0, tmp_path), start_from="pretrained-1")


def test_a_gpu_that_torch_cannot_use_is_passed_over(snoreml, monkeypatch):
    """Simulated: a card is reported, and the first use of it fails."""

    def no_kernel():
        raise RuntimeError("no kernel image is available for execution on the device")

    def is_available():
        return sys._getframe(1).f_globals["__name__"].startswith("snoreml")

    monkeypatch.setattr(torch.cuda, "is_available", is_available)
    monkeypatch.setattr(CUDAAccelerator, "is_available", staticmethod(lambda: True))
    monkeypatch.setattr(torch.cuda, "_lazy_init", no_kernel)
    printed = snoreml(*RNN, "name=fallen-back", "evaluate_test=false")
    assert "Training on the CPU" in printed and "Logged run" in printed


def test_the_documented_defaults_are_the_dataclasses():
    keys = yaml.safe_load((config_folder() / "fit" / "default.yaml").read_text())
    own = {"augment", "teachers", "mixing", "source_weights"}
    for field in fields(FitSettings):
        assert field.name in own or keys[field.name] == field.default, field.name
    keys = yaml.safe_load((config_folder() / "augment" / "versions.yaml").read_text())
    del keys["_target_"]
    assert Augmentation(**keys) == replace(VERSIONS, transforms=[])


def test_the_first_releases_learner_still_trains(demo, tmp_path):
    from snoreml.training.augment import Batches
    from snoreml.training.learner import Learner, Plan
    from snoreml.training.windows import WindowPool

    from snoreml.training.validation import validation_set

    detector, context = untrained("rnn"), FitContext(0, tmp_path)
    before = detector.network.layers[-1].weight.clone()
    batches = Batches(
        WindowPool(demo.split("train"), detector.description), Augmentation(), (), 4, 0.5, 0
    )
    plan = Plan(2, 1, "adamw", 0.01, 0.0, "constant", "ap", False, 0)
    Learner(detector.network.train(), batches, validation_set(detector, demo), plan, context).fit(
        context
    )
    assert not detector.network.layers[-1].weight.equal(before)


def test_a_widened_network_begins_with_the_same_scores(demo, tmp_path):
    wider = "[[20,4,4,2,2],[40,2,3,2,2],[48,3,3,2,1],[64,3,3,2,2],[99,3,1,1,1]]"
    detector = untrained("snorenet", f"model.convolutions={wider}", "model.hidden_units=40")
    keys = {"start_from": "pretrained-1", "widen": True, "steps": 0}
    fit_network(detector, demo, FitContext(0, tmp_path), **keys)
    narrow = resolve_run("pretrained-1").detector().score(snoring())
    assert narrow.max() > 0.8 and detector.score(snoring()) == pytest.approx(narrow, abs=1e-4)


@pytest.mark.parametrize("is_shared", [True, False])
def test_mfccs_but_the_first_can_share_one_scale(is_shared):
    network = untrained("rnn").network
    noise = torch.randn(8, 16000, generator=torch.Generator().manual_seed(0)).cumsum(1)
    prepare_fresh(network, noise, FitSettings(shared_mfcc_scale=is_shared))
    std = network.features.std
    assert (len(std[1:].unique()) == 1) == is_shared and std[0] != std[1]
