"""`snoreml.train` and `Run`, and models that are made in Python."""

import logging
import random
from pathlib import Path

import numpy as np
import pytest
import torch
from hydra import compose, initialize_config_dir
from lightning import Callback
from torch import nn

import snoreml as library
from snoreml.api.recipes import build_recipe
from snoreml.data.builders.demo import build_demo
from snoreml.features.spectral import SpectralSettings
from snoreml.models import layer_list, user_defined
from snoreml.models.detector import Detector
from snoreml.models.layers import MeanOverTime, Recurrent, ToSequence
from snoreml.models.neural import NeuralDetector
from snoreml.runtime.audio.io import write_wav
from snoreml.tracking.references import resolve_run
from snoreml.tracking.store import store
from tests.audio_files import RATE, hiss, snoring
from tests.training.small import FIT

SMALL = ["data.sleepers=7", *FIT]
EXAMPLE = torch.randn(3, 1, 61, 40, generator=torch.Generator().manual_seed(0))
pytestmark = pytest.mark.usefixtures("workspace")


class Residual(nn.Module):
    def __init__(self):
        super().__init__()
        self.stem = nn.Conv2d(1, 4, 3, stride=2)
        self.blocks = nn.ModuleList([nn.Conv2d(4, 4, 3, padding=1, bias=False)])
        self.norm, self.head = nn.BatchNorm2d(4), nn.Linear(4, 1)
        self.gain = nn.Parameter(torch.ones(4))

    def forward(self, image):
        image = self.stem(image)
        for block in self.blocks:
            image = image + nn.functional.silu(self.norm(block(image)))
        pooled = nn.functional.dropout(image.mean(dim=(2, 3)), 0.5, self.training)
        return self.head(pooled * self.gain)


class Attentive(nn.Module):
    def __init__(self):
        super().__init__()
        self.rnn = nn.LSTM(40, 4, batch_first=True, bidirectional=True)
        self.attention = nn.MultiheadAttention(8, 2, batch_first=True)
        self.head = nn.Sequential(nn.LayerNorm(8), nn.Linear(8, 1))
        self.register_buffer("offset", torch.ones(40))

    def forward(self, image):
        states, _ = self.rnn(image[:, 0, 1:, ...] - self.offset)
        mixed = self.attention(states, states, states, need_weights=False)[0]
        return self.head(mixed.max(1).values.view(image.shape[0], -1))


class Branching(nn.Module):
    """Its Python depends on a tensor's size, which no trace can follow."""

    def __init__(self):
        super().__init__()
        self.head = nn.LazyLinear(1)

    def forward(self, image):
        return self.head(image.mean(2).flatten(1) if image.shape[2] > 1 else image.flatten(1))


class Loudness(Detector):
    def score(self, audio, motion=None):
        return np.abs(self.description.windows(audio)).max(axis=1, initial=0).clip(0, 1)

    def arrays(self):
        return {}

    def load_arrays(self, arrays):
        pass


class Watcher(Callback):
    def __init__(self):
        self.seen = []

    def on_train_end(self, trainer, module):
        self.seen.append(trainer.global_step)


def test_a_run_is_trained_evaluated_exported_and_fine_tuned(capsys, tmp_path):
    logging.getLogger("snoreml").handlers.clear()
    logging.getLogger("snoreml").setLevel(logging.NOTSET)
    (tmp_path / "mine.yaml").write_text("colour: red")
    watcher, here, draws = Watcher(), Path.cwd(), (random.getstate(), torch.get_rng_state())
    overrides = [*SMALL, "model.units=8", "model.depth=1"]
    with initialize_config_dir(str(tmp_path), version_base="1.3"):
        run = library.train("rnn", "demo", overrides=overrides, callbacks=[watcher], name="Zoë, 1")
        assert compose("mine").colour == "red"
    assert (Path.cwd(), random.getstate()) == (here, draws[0])
    assert torch.equal(torch.get_rng_state(), draws[1]) and watcher.seen == [6]
    assert "GENERATED" in capsys.readouterr().err and not logging.getLogger("snoreml").handlers
    assert run.name == "Zoë, 1" and library.open_run("latest").id == run.id
    with store() as client:
        logged = client.get_run(run.id).data
    assert run.metrics == logged.metrics and "train model=rnn data=demo" in logged.tags["command"]

    assert run.evaluate(resamples=0)["test_ap"] == pytest.approx(run.metrics["test_ap"])
    folder = run.export("rpi", output=tmp_path / "a bundle")
    bundle = library.open_run(folder)
    assert folder == tmp_path / "a bundle" and bundle.id is None
    assert bundle.metrics["test_ap"] == pytest.approx(run.metrics["test_ap"])
    write_wav(tmp_path / "room.wav", hiss(seconds=30), RATE)
    tuned = bundle.finetune("sam", other=[tmp_path / "room.wav"], method="threshold")
    assert tuned.name == "sam" and library.open_run("models:/sam/latest").id == tuned.id


def test_a_network_and_a_manifest_from_python_reopen_without_their_class(tmp_path):
    network = Residual()
    before = network.head.weight.clone()
    run = library.train(network, build_demo(sleepers=7), overrides=FIT)
    trained = run.detector().network.layers
    assert type(trained) is layer_list.Traced and torch.equal(network.head.weight, before)
    assert 0 < (trained.head.weight - before).abs().max() < 0.1
    figures = run.evaluate(resamples=0)
    assert figures["test_ap"] == pytest.approx(run.metrics["test_ap"])
    refitted = build_recipe(resolve_run(run.id).train_config()).untrained()
    assert refitted.parameter_count == sum(value.numel() for value in network.parameters())
    audio, scorer = snoring(), library.load(run.export(output=tmp_path / "bundle"))
    np.testing.assert_allclose(scorer.score(audio), run.detector().score(audio), atol=1e-4)
    write_wav(tmp_path / "room.wav", hiss(seconds=30), RATE)
    assert run.finetune("kim", other=tmp_path / "room.wav", steps=2).detector().arrays()

    further = library.train(run.detector(), "demo", overrides=SMALL).detector()
    assert further.provenance["lineage"] == [f"started from {run.name} (run {run.id})"]


@pytest.mark.parametrize(
    "network",
    [
        Residual(),
        Attentive(),
        nn.Sequential(ToSequence(), Recurrent("lstm", 40, 4), MeanOverTime(), nn.Linear(4, 1)),
        nn.Sequential(nn.MaxPool2d(2), nn.Dropout(0.3), Residual()),
    ],
    ids=["residual", "attentive", "recurrent", "nested"],
)
def test_a_stored_structure_computes_the_same_in_both_modes(network):
    rebuilt = layer_list.built(layer_list.described(network.eval(), EXAMPLE))
    rebuilt.load_state_dict(network.state_dict())
    assert (type(rebuilt) is nn.Sequential) == (type(network) is nn.Sequential)
    for training in (False, True):
        outputs = []
        for one in (network, rebuilt):
            torch.manual_seed(0)
            outputs.append(one.train(training)(EXAMPLE))
        torch.testing.assert_close(*outputs)


@pytest.mark.parametrize(
    ("kind", "name"),
    [("function", "os.mkdir"), ("method", "numpy"), ("attribute", "__class__"), ("eval", "1")],
)
def test_a_stored_structure_can_call_nothing_else(kind, name):
    step = {"kind": kind, "name": name, "given": [{"step": 0}], "named": {}}
    with pytest.raises(ValueError, match="not one that a stored network may use"):
        layer_list.built([{"at": "", "kind": "Traced", "steps": [step]}])


def test_a_network_that_cannot_be_stored_names_how_to_reopen_it(snoreml):
    with pytest.warns(library.DataWarning, match="structure of Branching cannot be stored"):
        run = library.train(Branching(), "demo", overrides=SMALL)
    scores = run.detector().score(snoring())
    user_defined._given.clear()
    assert "open_run(RUN, model=Branching(...))" in snoreml("evaluate", f"run={run.id}", status=2)
    with pytest.raises(library.UserError, match="not the weights"):
        library.open_run(run.id, model=Residual())
    reopened = library.open_run(run.id, model=Branching())
    np.testing.assert_array_equal(reopened.detector().score(snoring()), scores)


def test_detectors_that_are_made_by_hand_keep_their_own_timing():
    features = SpectralSettings("log_mel", 256, 256, 128, 20, 40.0, 3500.0, 1e-9)
    timing = {"sample_rate": 8000, "window_samples": 4096, "hop_samples": 2048}
    rule = Loudness(library.Description("", **timing))
    for given, overrides in ((NeuralDetector(Residual(), features, **timing), FIT), (rule, ())):
        run = library.train(given, "demo", overrides=["data.sleepers=7", *overrides])
        description = run.detector().description
        assert (description.sample_rate, description.window_samples) == (8000, 4096)
        assert description.threshold == run.metrics["threshold"] != given.description.threshold


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "snornet"}, "Did you mean 'snorenet'"),
        ({"model": Residual}, "the class Residual"),
        ({"model": nn.Linear(7, 1)}, r"\[batch, 1, 61, 40\]"),
        ({"model": nn.Flatten()}, r"gave \[3, 2440\]"),
        ({"data": "folder"}, "data.path is required"),
        ({"data": [1]}, "data is a list"),
        ({"overrides": {"seed": 1}}, "Give a list"),
        ({"sede": 1}, "Did you mean 'seed'"),
        ({"overrides": ["+callbacks.mine._target_=my_lost.Callback"]}, "my_lost"),
    ],
)
def test_a_wrong_argument_names_its_fix(arguments, message):
    with pytest.raises(library.UserError, match=message):
        library.train(**arguments)
