import subprocess
import sys
from pathlib import Path

import pytest
from hydra import compose, initialize_config_module
from hypothesis import given
from hypothesis import strategies as st

from snoreml import conf
from snoreml.cli import VERBS, quote_text_override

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
