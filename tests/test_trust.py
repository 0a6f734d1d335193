"""Nothing in a bundle or a run can make us call, load or write what the user did not choose."""

import shutil
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
import yaml
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf

import snoreml as library
from snoreml.common.errors import UserError
from snoreml.common.paths import config_folder
from snoreml.common.trust import Origin, UntrustedError, check_data_config
from snoreml.compatibility import with_released_targets
from snoreml.tracking.references import ResolvedRun, resolve_run
from tests import doctored
from tests.doctored import MAKES_A_FOLDER, STORED

DEMO = {"_target_": "snoreml.data.demo.build_demo", "sleepers": 7}
FOLDER = {"_target_": "snoreml.data.folders.build_folder"}
FIT = {"_target_": "snoreml.training.fitting.fit"}


@pytest.fixture(autouse=True)
def _nothing_is_made():
    yield
    assert not Path("made").exists()


def stored_run(**changes):
    inputs = shutil.copytree(next(STORED.glob("runs_v1/mlruns/*/artifacts/inputs")), Path("inputs"))
    doctored.edit_train_config(inputs, **changes)
    return ResolvedRun(STORED / "checkpoints_v1" / "ler", "stored", "0" * 32, inputs.absolute())


@pytest.mark.parametrize(
    "data_config",
    [
        MAKES_A_FOLDER,
        "${oc.env:HOME}",
        {"path": "no target"},
        DEMO | {"seed": MAKES_A_FOLDER},
        DEMO | {"seed": [[{"a": MAKES_A_FOLDER}]]},
        DEMO | {"seed": "${oc.decode:'{_target_: os.mkdir, path: made}'}"},
        DEMO | {"_args_": [7]},
        {"_target_": ["os.mkdir"]},
        {"_target_": "snoreml.common.files.write_text", "path": "made", "text": ""},
        {"_target_": "snoreml.data.demo.build_demo.__globals__.clear"},
        {"_target_": "snoreml.data.cache.os.mkdir", "path": "made"},
        FOLDER | {"path": "/"},
        FOLDER | {"path": "~"},
        FOLDER | {"path": "../elsewhere"},
        {"_target_": "snoreml.data.clips.build_clips", "path": "bundle/README.md"},
    ],
    ids=str,
)
def test_a_bundles_dataset_is_refused(data_config):
    with pytest.raises(UntrustedError, match=r"checkpoint\.json: data_config"):
        resolve_run(doctored.bundle_trained_on(data_config)).data_config()


@pytest.mark.parametrize(
    "changes",
    [
        {"fit": MAKES_A_FOLDER},
        {"calibration": MAKES_A_FOLDER},
        {"callbacks": {"mine": MAKES_A_FOLDER}},
        {"fit": FIT | {"augment": {"_target_": "audiomentations.Lambda"}}},
        {"fit": FIT | {"steps": "${oc.env:HOME}"}},
        {"fit": FIT | {"start_from": "inputs"}},
        {"fit": FIT | {"teachers": {"a": {"kind": "huggingface", "source": "stranger/model"}}}},
        {"teacher": {"a": {"kind": "onnx", "source": "model.onnx"}}},
        {"fit": {"_target_": "snoreml.training.khan.protocol"}},
        {"trainer": {"default_root_dir": "made"}},
        {"trainer": {"profiler": "pytorch"}},
        {"trainer": {"strategy": MAKES_A_FOLDER}},
    ],
    ids=str,
)
def test_a_runs_training_config_is_refused(changes):
    with pytest.raises(UntrustedError, match=r"config\.yaml"):
        stored_run(**changes).train_config()


@pytest.mark.parametrize("text", ["!!python/object/apply:os.mkdir [made]", "[1]", "{a: b"])
def test_a_damaged_training_config_is_named(text):
    run = stored_run()
    (run.inputs / "config.yaml").write_text(text)
    with pytest.raises(UserError, match=r"config\.yaml: missing or damaged"):
        run.train_config()


@pytest.mark.parametrize("group", ["model", "data", "augment", "trainer", "teacher", "callbacks"])
def test_every_shipped_config_passes_in_both_spellings(group):
    run = stored_run()
    for path in (config_folder() / group).glob("*.yaml"):
        with initialize_config_module("snoreml.conf", version_base="1.3"):
            config = compose("train", [f"{group}={path.stem}"])
        for key in OmegaConf.missing_keys(config):
            OmegaConf.update(config, key, "pretrained")
        settings = OmegaConf.to_container(config, resolve=True)
        for spelt in (settings, with_released_targets(settings)):
            (run.inputs / "config.yaml").write_text(yaml.safe_dump(spelt))
            assert run.train_config()["model"] == settings["model"]
            check_data_config(spelt["data"], Origin(run.folder / "checkpoint.json"))


def test_the_user_can_trust_a_module_but_not_thereby_its_imports(tmp_path, monkeypatch):
    (tmp_path / "my_hooks.py").write_text("import os\nfrom os import mkdir\ndef fit(*_): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    run = stored_run(fit={"_target_": "my_hooks.fit"})
    with pytest.raises(UntrustedError, match=r"set SNOREML_TRUST=my_hooks\.fit"):
        run.train_config()
    assert "my_hooks" not in sys.modules
    for trusted in ("my_hooks.fit", "another, my_hooks"):
        monkeypatch.setenv("SNOREML_TRUST", trusted)
        assert run.train_config()["fit"] == {"_target_": "my_hooks.fit"}
    for target in ("my_hooks.os.mkdir", "my_hooks.mkdir", "my_hooks_too.fit"):
        doctored.edit_train_config(run.inputs, fit={"_target_": target})
        with pytest.raises(UntrustedError):
            run.train_config()
    del sys.modules["my_hooks"]


def test_data_may_lie_in_the_working_directory_or_a_trusted_folder(tmp_path_factory, monkeypatch):
    far = tmp_path_factory.mktemp("far")
    near = {"_target_": "snoreml.data.combined.build_combined", "first": FOLDER | {"path": "clips"}}
    config = near | {"second": FOLDER | {"path": str(far / "clips")}}
    source = resolve_run(doctored.bundle_trained_on(config))
    with pytest.raises(UntrustedError, match=r"data_config\.second\.path"):
        source.data_config()
    monkeypatch.setenv("SNOREML_TRUST", str(far))
    assert source.data_config() == config


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "os"}, "its module snoreml_os was not found"),
        ({"model": "../../os"}, "Unknown model"),
        ({"model": ["snorenet"]}, "Unknown model"),
        ({"model": "detector"}, "Unknown model"),
        ({"settings": {"layer": MAKES_A_FOLDER}}, "os.mkdir"),
        ({"settings": []}, "damaged settings"),
        ({"provenance": "none"}, "damaged settings or provenance"),
        ({"features": {"power_floor": '0; system("mkdir made")'}}, "plain word"),
        ({"format_version": 99}, "Upgrade snoreml"),
    ],
    ids=str,
)
def test_a_doctored_checkpoint_is_refused(changes, message):
    with pytest.raises(UserError, match=message):
        resolve_run(doctored.bundle(lambda content: content.update(changes))).detector()


def test_a_plug_in_that_came_in_the_bundle_is_not_imported(monkeypatch):
    folder = doctored.bundle(lambda content: content.update(model="brought"))
    (folder / "snoreml_brought.py").write_text("import os; os.mkdir('made')")
    monkeypatch.syspath_prepend(folder)
    with pytest.raises(UntrustedError, match="module in its own folder"):
        resolve_run(folder).detector()


@pytest.mark.parametrize("name", ["../outside.onnx", "{cwd}/outside.onnx", "link.onnx", "../notes"])
def test_a_manifest_cannot_name_a_file_outside_its_bundle(name):
    name = name.format(cwd=Path.cwd())
    shutil.copy(STORED / "bundle_v1" / "model.onnx", "outside.onnx")
    folder = doctored.bundle(manifest=lambda content: content["files"].update({name: ""}))
    (folder / "link.onnx").symlink_to("../outside.onnx")
    doctored.rehash(folder)
    for open_it in (library.load, lambda path: resolve_run(path).detector()):
        with pytest.raises(UserError, match="leads out of this folder"):
            open_it(folder)


def test_a_graph_cannot_take_its_weights_from_another_file():
    folder = doctored.bundle()
    for name in ("model.onnx", "stream.onnx"):
        graph = onnx.load(folder / name)
        onnx.save(graph, name, save_as_external_data=True, location=f"{name}.private")
        shutil.copy(name, folder)
        shutil.copy(f"{name}.private", folder)
    doctored.rehash(folder)
    with pytest.raises(UserError, match="ONNX Runtime cannot load it"):
        library.load(folder)


def test_every_way_into_a_bundle_checks_its_hashes():
    folder = doctored.bundle()
    with np.load(folder / "weights.npz") as stored:
        doubled = {name: array * 2 for name, array in stored.items()}
    np.savez(folder / "weights.npz", **doubled)
    source = resolve_run(folder)
    for open_it in (source.detector, source.scorer, source.data_config):
        with pytest.raises(UserError, match="its hash is not the manifest's"):
            open_it()
