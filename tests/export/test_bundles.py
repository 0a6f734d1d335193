import copy
import json
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import onnx
import pytest
from ai_edge_litert import schema_py_generated as schema
from torch import nn

from snoreml.common.errors import UserError
from snoreml.common.files import sha256_of
from snoreml.export.bundle import export_bundle, write_slim_bundle
from snoreml.export.samples import manifest_samples
from snoreml.export.tflite import model as tflite
from snoreml.models.detector import load_detector, save_detector
from snoreml.runtime.bundle import open_bundle
from snoreml.runtime.listener import standalone
from snoreml.tracking.runs import tracked_run
from snoreml.tracking.store import list_runs
from tests.context_stages import random_context
from tests.detectors import untrained
from tests.export.networks import lively, samples_for


def slim(folder="slim", **provenance):
    detector = copy.deepcopy(lively("snorenet"))
    detector.provenance = provenance
    write_slim_bundle(detector, Path(folder), samples_for(detector))
    return Path(folder)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_an_rpi_bundle_describes_itself_and_can_be_exported_again(snoreml):
    slim(run_id="abc", run_name="first", data="ours", terms=["CC BY 4.0"], metrics={"ap": 0.5})
    assert "generated audio" in snoreml("export", "run=slim", "threshold=0.7")
    folder = Path("exports/slim-rpi")
    manifest = json.loads((folder / "manifest.json").read_text())
    description = replace(lively("snorenet").description, threshold=0.7)
    assert manifest.items() >= description.to_json().items()
    assert manifest["source_run"] == {"id": "abc", "name": "first"}
    assert manifest["verification"]["onnx_max_difference"] < 1e-3
    assert manifest["verification"]["tflite_max_difference"] < 1e-3
    names = {path.relative_to(folder).as_posix() for path in contents(folder)} - {"manifest.json"}
    assert manifest["files"] == {name: sha256_of(folder / name) for name in names}
    assert names >= {"model.onnx", "model.tflite", "listen.py"}
    card = (folder / "README.md").read_text()
    assert all(text in card for text in ("CC BY 4.0", "`ap` | 0.5", "not a medical device"))
    assert "Trained on generated data" not in card

    snoreml("export", f"run={folder}", "target=android", "output=phone")
    assert load_detector(Path("phone")).description == description
    assert not Path("mlflow.db").exists()


def test_terms_and_lineage_are_in_the_card_the_manifest_and_every_model_file(snoreml):
    terms, lineage = ["esc50: CC BY-NC 3.0", "mine: privé"], ["started from pretrained"]
    slim(terms=terms, lineage=lineage)
    notes = {"terms": "\n".join(terms), "lineage": lineage[0]}
    for target in ("rpi", "android"):
        snoreml("export", "run=slim", f"target={target}", f"output={target}")
        manifest = json.loads(Path(target, "manifest.json").read_text())
        assert (manifest["terms"], manifest["lineage"]) == (terms, lineage)
        card = Path(target, "README.md").read_text("utf-8")
        assert all(f"- {line}\n" in card for line in terms + lineage)
        model = schema.ModelT.InitFromPackedBuf(Path(target, "model.tflite").read_bytes())
        stored = {
            item.name.decode(): bytes(model.buffers[item.buffer].data) for item in model.metadata
        }
        assert {name: stored[name].decode() for name in notes} == notes
        for path in Path(target).rglob("*.onnx"):
            assert {p.key: p.value for p in onnx.load(path).metadata_props}.items() > notes.items()
    assert notes["terms"].encode() in stored["TFLITE_METADATA"]


def test_a_context_stage_goes_into_the_manifest_and_the_card_says_where_it_runs(snoreml):
    assert "raw scores" not in (slim() / "README.md").read_text("utf-8")
    detector = copy.deepcopy(lively("snorenet"))
    detector.description = replace(detector.description, context=random_context())
    save_detector(detector, Path("staged"))
    snoreml("export", "run=staged", "output=pi")
    assert open_bundle(Path("pi")).description.context == random_context()
    card = Path("pi/README.md").read_text("utf-8")
    assert "raw scores" in card and Path("pi", re.search(r"`(\S+context.py)`", card)[1]).is_file()


def test_the_listeners_copier_follows_every_form_of_import(tmp_path, monkeypatch):
    sources = {
        "a/b/entry": "import snoreml.plain, os\nfrom . import near\nfrom ..far import name",
        "a/b/near": "def later():\n    import snoreml.a.b.deep.inner as inner",
        **dict.fromkeys(("plain", "a/far", "a/__init__", "a/b/deep/inner", "unused"), ""),
    }
    paths = {name: tmp_path / "snoreml" / f"{name}.py" for name in sources}
    for name, path in paths.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(sources[name])
    monkeypatch.setattr(standalone, "_SOURCE_ROOT", tmp_path)
    assert standalone._needed_files(["snoreml.a.b.entry"]) == {*paths.values()} - {paths["unused"]}


def test_the_card_warns_of_generated_data_and_keeps_names_as_text():
    card = (
        slim(generated=True, run_name="<b>|x", notes="## Known failures") / "README.md"
    ).read_text()
    assert "Trained on generated data" in card.split("##")[0]
    assert r"\<b\>\|x" in card
    assert "\n## Known failures\n" in card


def test_the_latest_run_is_exported_and_gets_the_figures(snoreml):
    with tracked_run("night owl", "train") as run:
        run.log_model(lively("snorenet"))
    assert "run night owl" in snoreml("export", "target=android")
    assert Path("exports/night_owl-android/model.tflite").is_file()
    assert list_runs()[0].data.metrics["export/android/tflite_max_difference"] < 1e-3


def test_a_wrong_graph_fails_the_export_and_leaves_the_earlier_bundle(snoreml, monkeypatch):
    before = contents(slim().parent)
    real_graph = tflite.tflite_graph

    def graph_with_a_wrong_floor(network, *options):
        settings = replace(network.spectrum.settings, power_floor=1e-3)
        return real_graph(replace(network, spectrum=replace(network.spectrum, settings=settings)))

    monkeypatch.setattr(tflite, "tflite_graph", graph_with_a_wrong_floor)
    assert "model.tflite" in snoreml("export", "run=slim", "output=slim", status=2)
    assert contents(".") == before


def test_weights_that_are_not_finite_fail_the_export():
    detector = copy.deepcopy(lively("snorenet"))
    nn.init.constant_(detector.network.layers[-1].bias, float("nan"))
    with pytest.raises(UserError, match="finite"):
        write_slim_bundle(detector, Path("slim"), samples_for(detector))
    assert not contents(".")


def test_a_killed_export_leaves_the_earlier_bundle(tmp_path, monkeypatch):
    before = contents(slim())
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    script = """
import os, pathlib, signal
from snoreml.export.bundle import export_bundle
def target(detector, folder, samples):
    (folder / "model.onnx").write_text("half")
    os.kill(os.getpid(), signal.SIGKILL)
export_bundle(None, pathlib.Path("slim"), "rpi", target, None)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGKILL
    assert contents("slim") == before


@pytest.mark.parametrize("name", ["thesis.txt", "manifest.json"])
def test_a_folder_that_is_no_bundle_is_never_replaced(snoreml, name):
    slim()
    Path("mine").mkdir()
    Path("mine", name).write_text('{"format_version": 1}')
    assert "not a bundle" in snoreml("export", "run=slim", "output=mine", status=2)
    assert list(contents("mine")) == [Path("mine", name)]


def test_what_the_user_put_in_a_bundle_survives_the_next_export():
    folder = slim()
    (folder / "nights").mkdir()
    (folder / "nights" / "log.txt").write_text("a night")
    (folder / "README.md").write_text("my notes")
    slim()
    assert (folder / "nights" / "log.txt").read_text() == "a night"
    assert (folder / "README.md.earlier").read_text() == "my notes"
    assert "Snore detector" in (folder / "README.md").read_text()


def test_a_target_that_cannot_carry_a_model_names_those_that_can(snoreml):
    save_detector(untrained("ler"), Path("ler"))
    printed = snoreml("export", "run=ler", "target=android", status=2)
    assert "target=android cannot carry ler" in printed
    assert printed.endswith("Use target=rpi.\n")
    assert not Path("exports").exists()


def test_a_bundle_whose_target_leaves_no_graph_can_still_be_opened():
    def target(detector, folder, samples):
        return {"verification": {}, "usage": "", "summary": []}

    detector = lively("snorenet")
    export_bundle(detector, Path("board"), "board", target, samples_for(detector))
    audio = samples_for(detector).recording[:100_000]
    scores = open_bundle(Path("board")).score(audio)
    np.testing.assert_allclose(scores, detector.score(audio), atol=1e-4)


def test_unknown_weights_list_the_choices(snoreml):
    printed = snoreml("export", f"run={slim()}", "target=android", "target.weights=int4", status=2)
    assert "float32, float16, int8" in printed


def test_a_bundles_data_config_may_name_only_a_data_builder(snoreml):
    slim(data_config={"_target_": "os.mkdir", "path": "made"})
    assert "generated audio" in snoreml("export", "run=slim", "target=android")
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: (f / "model.onnx").write_bytes(b"half"), "model.onnx: damaged"),
        (lambda f: (f / "weights.npz").unlink(), "weights.npz: missing"),
        (lambda f: (f / "manifest.json").write_text("{"), "manifest.json: damaged"),
        (lambda f: (f / "manifest.json").unlink(), "not a bundle"),
        (lambda f: edit_manifest(f, format_version=99), "Upgrade snoreml"),
        (lambda f: edit_manifest(f, graphs={"onnx": "../other.onnx"}), "manifest.json: damaged"),
        (lambda f: edit_manifest(f, threshold="high"), "manifest.json: damaged"),
        (lambda f: edit_manifest(f, window_samples=20000), "the manifest says 20000"),
    ],
)
def test_a_damaged_or_newer_bundle_gets_a_clear_message(damage, message):
    damage(slim())
    with pytest.raises(UserError, match=message):
        open_bundle(Path("slim"))


def test_a_moved_bundle_with_an_edited_hop_still_scores_right():
    detector = copy.deepcopy(lively("snorenet"))
    edit_manifest(Path(shutil.move(slim(), "elsewhere é")), hop_samples=5000)
    detector.description = replace(detector.description, hop_samples=5000)
    audio = samples_for(detector).recording[:100_000]
    scores = open_bundle(Path("elsewhere é")).score(audio)
    np.testing.assert_allclose(scores, detector.score(audio), atol=1e-4)


def test_real_windows_come_from_outside_the_test_split(corpora):
    from snoreml.data.builders.public import build_public

    public, description = build_public(), lively("snorenet").description
    unread = [replace(clip, audio="gone.wav") for clip in public.split("test")]
    manifest = replace(public, clips=(*public.split("val")[::20], *unread))
    samples = manifest_samples(manifest, description)
    assert (samples.generated, samples.test_clips) == (False, tuple(unread))
    peaks = np.abs(samples.verification).max(axis=1)
    assert {0.0, 1.0} <= set(peaks)
    assert ((peaks > 0) & (peaks < 2e-4)).any()
