import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hydra import compose, initialize_config_module
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from snoreml import conf
from snoreml.api.config import Command
from snoreml.api.datasets import build_manifest
from snoreml.cli import VERBS, quote_text_override
from snoreml.common.overrides import value_text
from snoreml.runtime.audio.io import write_wav
from tests.audio_files import RATE, hiss, snoring

CONF = Path(conf.__file__).parent


@pytest.mark.parametrize("verb", VERBS)
def test_help_imports_nothing_heavy(verb):
    command = [sys.executable, "-X", "importtime", "-m", "snoreml", verb, "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.stdout.startswith(f"usage: snoreml {verb}")
    assert "hydra" in imported and not imported & {"torch", "mlflow", "lightning", "onnxruntime"}
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "choice"),
    [
        (["trian"], "train"),
        (["train", "model=snornet"], "snorenet"),
        (["train", "fit.stpes=3"], "fit.steps"),
        (["train", "trainer.max_epochs=3"], "fit.steps=N"),
        (["train", "trainer.max_epochs=3"], "write +trainer.max_epochs=3."),
        (["train", "trainer.precision=16"], "write +trainer.precision=16."),
        (["data", "data=folder", "data.labels.Küche=other"], "'+data.labels.Küche=other'"),
        (["data", "data=démo"], "Did you mean 'demo'"),
        (["data", "data=demo", "+data.colour=red"], "'colour'"),
        (["data", "data=demo", "data._target_=my_lost.build"], "module my_lost was not found"),
        (["train", "model=rnn,crnn"], "key=value"),
        (["train", "--help", "model=snornet"], "snorenet"),
        (["export", "target=pi"], "rpi"),
        (["export", "run=lastest"], "latest"),
        (["detect", "output=out"], "input=VALUE"),
        (["finetune", "user=sam", "other=x", "method=magic"], "threshold"),
    ],
)
def test_a_mistake_lists_the_choices(snoreml, arguments, choice):
    printed = snoreml(*arguments, status=2)
    assert printed.startswith("error: ") and choice in printed and "Traceback" not in printed


@pytest.mark.parametrize(
    ("verb", "group"),
    [("train", group) for group in ("model", "data", "experiment", "trainer", "augment")]
    + [("export", "target")],
)
def test_every_config_composes(verb, group):
    with initialize_config_module("snoreml.conf", version_base="1.3"):
        for path in (CONF / group).glob("*.yaml"):
            config = compose(verb, [f"{group}={path.stem}"], return_hydra_config=True)
            assert config.hydra.runtime.choices[group] == path.stem


@given(st.text("a é,=[]{}()$'\"\\:#", min_size=1).map(lambda text: f"a{text}"))
def test_a_path_reaches_the_verb_as_typed(path):
    with initialize_config_module("snoreml.conf", version_base="1.3"):
        assert compose("detect", [quote_text_override(f"input={path}", False)]).input == path


def test_flags_may_stand_between_overrides(snoreml):
    assert "seed: 7" in snoreml("train", "model=rnn", "--cfg", "job", "seed=7")


@pytest.mark.parametrize(
    ("argument", "key", "value"),
    [
        ("data.label_column=Geräusch", "label_column", "Geräusch"),
        ("data.label_column=音の種類", "label_column", "音の種類"),
        ("data.label_column=Sound (type), left", "label_column", "Sound (type), left"),
        ("data.label_column=dog's #1 = 2", "label_column", "dog's #1 = 2"),
        ("data.label_column=2", "label_column", 2),
        ("data.label_column='Geräusch'", "label_column", "Geräusch"),
        ("data.label_column=[X (м/с²),Y's µT,3]", "label_column", ["X (м/с²)", "Y's µT", 3]),
        ("data.label_column=${data.seed}", "label_column", 0),
        ("+data.labels.Räuspern=other", "labels", {"Räuspern": "other"}),
        ("+data.labels.شخير=snore", "labels", {"شخير": "snore"}),
        ("+data.labels.dog's bark=other", "labels", {"dog's bark": "other"}),
        ("+data.labels.tv+radio=other", "labels", {"tv+radio": "other"}),
        ("+data.labels./m/01d3sd=snore", "labels", {"/m/01d3sd": "snore"}),
        ("+data.labels.resp. [a@b]=other", "labels", {"resp. [a@b]": "other"}),
        ("+data.labels.*=other", "labels", {"*": "other"}),
        (
            "+data.labels={храп:snore,tv (on):other}",
            "labels",
            {"храп": "snore", "tv (on)": "other"},
        ),
    ],
)
def test_any_key_or_value_needs_no_quoting(snoreml, argument, key, value):
    flags = ("--cfg", "job", "--resolve")
    printed = snoreml("data", "data=recordings", "data.path=x", argument, *flags)
    assert yaml.safe_load(printed)["data"][key] == value


def test_a_sweep_takes_any_script_and_warns_once(snoreml, monkeypatch):
    import warnings

    from snoreml.commands import data
    from snoreml.common.errors import DataWarning

    seen = []

    def run(config):
        seen.append((config.data.licence, dict(config.data.labels)))
        for text in ("the same", "the same", config.data.licence):
            warnings.warn(text, DataWarning, stacklevel=1)

    monkeypatch.setattr(data, "run", run)
    printed = snoreml("data", "-m", "data=folder", "data.licence=für,l'été", "+data.labels.ä.b=ü")
    assert seen == [("für", {"ä.b": "ü"}), ("l'été", {"ä.b": "ü"})]
    assert [printed.count(f"warning: {text}") for text in ("the same", "für", "l'été")] == [1] * 3


def test_a_label_table_in_german_is_read(snoreml):
    for person in ("a", "b", "c"):
        write_wav(Path("nights", person, "night.wav"), snoring(ord(person), 60), RATE)
        table = "start,end,Geräusch,Notiz\n10,11.5,Schnarchen,a\n50,51,Räuspern,b\n"
        Path("nights", person, "night.csv").write_text(table, "utf-8")
    keys = ("data.path=nights", "data.label_column=Geräusch", "+data.labels.Räuspern=other")
    manifest = build_manifest(Command("data", ("data=recordings", *keys)).compose().data)
    snores = [(c.start_s + a, c.start_s + b) for c in manifest.clips for a, b in c.events or ()]
    assert snores == [(10, 11.5)] * 3


def test_a_python_value_reaches_the_verb_as_it_is():
    texts = [
        "",
        "a",
        "1",
        "1e3",
        "null",
        "True",
        "é, 音",
        "it's",
        '"a"',
        "${",
        "a\\",
        "\\${b}",
        "[a]",
    ]
    values = [*texts, texts, None, False, -3, 1e-9, {"tv (on)": "x"}]
    lines = tuple(f"+v{index}={value_text(value)}" for index, value in enumerate(values))
    config = OmegaConf.to_container(Command("history", lines).compose(), resolve=True)
    assert [config[f"v{index}"] for index in range(len(values))] == values


def test_help_explains_the_keys_and_only_the_verbs_own_groups(snoreml):
    printed = snoreml("train", "data=folder", "--help")
    assert "  resume=true\n      Carry on from the checkpoint" in printed
    assert "  data.path=???" in printed and "Choose from: cnn_mfcc, crnn" in printed
    assert "board=" not in printed and "target=" not in printed and "_partial_" not in printed
    assert "board=nrf52832" in snoreml("export", "-h", "target=mcu")
    assert "Groups" not in snoreml("detect", "--help")


def test_help_shows_the_users_own_groups(snoreml):
    Path("mine/data").mkdir(parents=True)
    Path("mine/data/größe.yaml").write_text("# How far away, in métres.\nfar_m: 2\n", "utf-8")
    printed = snoreml("data", "--config-dir", "mine", "data=größe", "--help")
    assert "  data.far_m=2\n      How far away, in métres." in printed and "größe," in printed


def test_review_takes_its_folder_without_a_key(snoreml):
    assert "input: my, results" in snoreml("review", "my, results", "--cfg", "job")


def test_a_redirected_cp1252_console_gets_neither_a_crash_nor_progress_bars():
    write_wav(Path("ночь", "夜.wav"), hiss(seconds=8), RATE)
    command = [sys.executable, "-m", "snoreml", "detect", "input=ночь", "output=结果"]
    environment = {k: v for k, v in os.environ.items() if k != "TQDM_DISABLE"}
    done = subprocess.run(
        command, capture_output=True, env=environment | {"PYTHONIOENCODING": "cp1252"}, check=True
    )
    assert rb"\u591c.wav" in done.stdout and b"\r" not in done.stderr


def test_a_verb_that_the_slim_install_lacks_says_how_to_get_it(snoreml, monkeypatch):
    monkeypatch.setitem(sys.modules, "mlflow.exceptions", None)
    Path("mlflow.db").touch()
    write_wav(Path("night.wav"), hiss(), RATE)
    printed = snoreml("detect", "run=latest", "input=.", "output=out", status=2)
    assert "`snoreml detect` needs mlflow here" in printed
