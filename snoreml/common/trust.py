"""Checks of the configs in a bundle or a run, which anyone may have written.

Hydra calls whatever a config names, and whoever edits a bundle can redo its hashes.
"""

import os
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snoreml.common import allow_list
from snoreml.common.allow_list import TRUST_VARIABLE, real_path, trusted_names
from snoreml.common.errors import UserError
from snoreml.common.paths import PRETRAINED, corpora_folder, state_folder

MOST_VALUES, MOST_LEVELS = 200_000, 30
# Outside a dataset, a text under these keys would be read, fetched or written.
PLACE_KEY = re.compile(r"(.*_)?(path|file|filename|folder|dir|dirpath|url|output|source)")
# Lightning's Trainer can also write files and join other machines.
TRAINER_KEY = re.compile(
    r"accelerator|devices|precision|strategy|num_nodes|deterministic|benchmark|sync_batchnorm"
    r"|gradient_clip_\w+|accumulate_grad_batches|(max|min)_(epochs|steps|time)|limit_\w+_batches"
    r"|val_check_interval|check_val_every_n_epoch|num_sanity_val_steps|log_every_n_steps"
    r"|enable_progress_bar|enable_model_summary|detect_anomaly|inference_mode"
)


class UntrustedError(UserError):
    """A stored config names something that is neither ours nor trusted by the user."""


@dataclass(frozen=True)
class Origin:
    """Where a stored config came from."""

    file: Path
    # Whether a path to data was typed by the user of this working directory.
    is_users_path: Callable[[str], bool] = lambda path: False

    def refusal(self, key: str, fault: str, name: str = "", other_fix: str = "") -> UntrustedError:
        fix = "Get a sound copy, or train again."
        if name:
            setting = f"{TRUST_VARIABLE}={shlex.quote(name[:300])}"
            fix = f"If it is your own and you trust it, set {setting}.{other_fix}"
        return UntrustedError(f"{self.file}: {key[:200]} {fault}, so it was refused. {fix}")


@dataclass(frozen=True)
class _Value:
    full_key: str
    key: str
    value: Any
    # The `_target_` that is given this value.
    target: str


def _values(config: Any, root: str, origin: Origin) -> Iterator[_Value]:
    """Every value at every level. All are plain data, with no interpolation."""
    waiting, count = [(_Value(root, root, config, ""), 0)], 0
    while waiting:
        item, level = waiting.pop()
        value, count = item.value, count + 1
        if count > MOST_VALUES or level > MOST_LEVELS:
            raise origin.refusal(root or "the config", "is too large")
        if not isinstance(value, str | int | float | list | dict | None):
            raise origin.refusal(item.full_key, "is not plain data")
        if any(isinstance(text, str) and re.search(r"\$\{|\0", text) for text in (item.key, value)):
            raise origin.refusal(item.full_key, "holds an interpolation or a null character")
        yield item
        if isinstance(value, dict):
            target = str(value.get("_target_", item.target))
            waiting += [
                (_Value(f"{item.full_key}.{key}".lstrip("."), str(key), child, target), level + 1)
                for key, child in value.items()
            ]
        elif isinstance(value, list):
            waiting += [(_Value(item.full_key, item.key, v, item.target), level + 1) for v in value]


def _check_call(item: _Value, origin: Origin, is_ours: Callable[[str], bool]) -> None:
    if item.key == "_target_":
        target = item.value if isinstance(item.value, str) else ""
        if not (is_ours(target) or allow_list.is_trusted_target(target)):
            fault = f"names {str(item.value)[:200]!r}, which is not one that snoreml allows here"
            raise origin.refusal(item.full_key, fault, target)
    # They would slip past the checks that go by an argument's name.
    if item.key == "_args_" and not allow_list.is_trusted_target(item.target):
        raise origin.refusal(item.full_key, "gives arguments without their names")


def is_readable_path(text: str, origin: Origin) -> bool:
    """Whether a stored path leads to the user's own data, and not to what came with the config."""
    path = Path(os.path.abspath(os.path.expanduser(text)))
    brought = (origin.file.parent, Path.cwd() / "mlruns", state_folder("runs"))
    is_brought = os.path.lexists(path) and any(
        path.is_relative_to(folder) or real_path(text).is_relative_to(real_path(folder))
        for folder in brought
    )
    is_near = ".." not in Path(text).parts and any(
        map(path.is_relative_to, (Path.cwd(), corpora_folder()))
    )
    if (is_near and not is_brought) or allow_list.is_trusted_path(text):
        return True
    return not is_brought and origin.is_users_path(text)


def _check_path(item: _Value, origin: Origin, other_fix: str = "") -> None:
    if not is_readable_path(item.value, origin):
        fault = f"is {item.value[:200]!r}, which is not among the working directory's own files"
        raise origin.refusal(item.full_key, fault, item.value, other_fix)


def _check_training_text(item: _Value, origin: Origin) -> None:
    text = item.value
    if (item.key, text) in allow_list.shipped_training_values() or text in PRETRAINED:
        return
    is_place = bool(PLACE_KEY.fullmatch(item.key) or re.search(r"[/\\]", text))
    is_bundle = item.key == "start_from" and os.path.lexists(os.path.expanduser(text))
    if (is_place or is_bundle) and not allow_list.is_trusted_path(text):
        raise origin.refusal(item.full_key, f"names the file or model {text[:200]!r}", text)


def _is_text(item: _Value) -> bool:
    return isinstance(item.value, str) and item.key != "_target_"


def check_data_config(config: Any, origin: Origin) -> None:
    """Refuse a stored dataset that does more than call our builders on the user's own data.

    Args:
        config: As it was read from JSON.
        origin: Where it was read.
    """
    if not isinstance(config, dict) or "_target_" not in config:
        raise origin.refusal("data_config", "names no dataset")
    values = list(_values(config, "data_config", origin))
    for item in values:
        _check_call(item, origin, allow_list.is_data_builder)
    for item in filter(_is_text, values):
        _check_path(item, origin, " Or name the dataset with data=NAME.")


def check_train_config(config: Mapping[str, Any], origin: Origin) -> None:
    """Refuse a stored training that would call, load or write anything but ours and the user's.

    Args:
        config: As it was read from YAML.
        origin: Where it was read.
    """
    values = list(_values(config, "", origin))
    is_builder, is_reader = allow_list.is_data_builder, allow_list.READING_TRANSFORMS.fullmatch
    for item in values:
        _check_call(
            item, origin, lambda name: allow_list.is_training_target(name) or is_builder(name)
        )
    for item in filter(_is_text, values):
        is_data = is_builder(item.target) or is_reader(item.target)
        if is_data and item.full_key.startswith(("augment.", "fit.augment.")):
            _check_path(item, origin)
        else:
            _check_training_text(item, origin)
    for key in config["trainer"]:
        if not (TRAINER_KEY.fullmatch(str(key)) or f"trainer.{key}" in trusted_names()):
            raise origin.refusal(f"trainer.{key}", "may act outside the fit", f"trainer.{key}")


def check_model_settings(settings: Any, origin: Origin, *, is_plug_in: bool) -> None:
    """Refuse a stored model whose settings name a function, or lead a plug-in to a file.

    Args:
        settings: The arguments of the model's `build`.
        origin: Where they were read.
        is_plug_in: Our own models open no file while they are loaded, but a plug-in may.
    """
    for item in _values(settings, "settings", origin):
        _check_call(item, origin, lambda target: False)
        if is_plug_in and _is_text(item):
            _check_path(item, origin)


def check_words(content: Any, key: str, origin: Origin) -> None:
    """Refuse any text but plain words, where exporters write values into source code.

    Args:
        content: Plain data.
        key: Its name in the file.
        origin: Where it was read.
    """
    for item in _values(content, key, origin):
        texts = (text for text in (item.key, item.value) if isinstance(text, str))
        if not all(re.fullmatch(r"[\w .-]*", text) for text in texts):
            raise origin.refusal(item.full_key, "is neither a number nor a plain word")
