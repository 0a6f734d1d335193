"""The functions and files that a stored config may name: ours, and those in SNOREML_TRUST."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from snoreml.common.paths import config_folder
from snoreml.compatibility import current_target

TRUST_VARIABLE = "SNOREML_TRUST"

# Targets that runs hold or the docs name, whether or not a shipped config still does.
OTHER_TARGETS = (
    "snoreml.data.mixing.MixOnTheFly",
    "snoreml.evaluation.thresholds.best_f1",
    "snoreml.evaluation.thresholds.clip_shares",
    "snoreml.evaluation.thresholds.false_alarm_budget",
    "snoreml.training.augment.Augmentation",
    "snoreml.training.fitting.fit",
    "snoreml.training.mixtures.fit.fit",
)
TRAINING_GROUPS = ("augment", "callbacks", "experiment", "features", "fit", "model", "teacher")
# All of audiomentations but Lambda, which calls its argument, and Mp3Compression, which writes.
PURE_TRANSFORMS = re.compile(
    r"audiomentations\.(\w+\.)*(AddColorNoise|AddGaussian(Noise|SNR)|AdjustDuration|AirAbsorption"
    r"|Aliasing|(BandPass|BandStop|HighPass|HighShelf|LowPass|LowShelf|Peaking)Filter|BitCrush|Clip"
    r"|ClippingDistortion|Compose|Gain|GainTransition|Limiter|LoudnessNormalization|Normalize|OneOf"
    r"|Padding|PitchShift|PolarityInversion|RepeatPart|Resample|Reverse|RoomSimulator|Shift|SomeOf"
    r"|SevenBandParametricEQ|TanhDistortion|TimeMask|TimeStretch|Trim)"
)
READING_TRANSFORMS = re.compile(
    r"audiomentations\.(AddBackgroundNoise|AddShortNoises|ApplyImpulseResponse)"
)


def _texts(config: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(config, str):
        yield key, config
    elif isinstance(config, list):
        for value in config:
            yield from _texts(value, key)
    elif isinstance(config, dict):
        for name in config.keys() - {"defaults", "hydra", "protocol"}:
            yield from _texts(config[name], name)


@cache
def _shipped(*patterns: str) -> frozenset[tuple[str, str]]:
    import yaml

    paths = (path for pattern in patterns for path in config_folder().glob(pattern))
    configs = [yaml.safe_load(path.read_text("utf-8")) for path in paths]
    return frozenset(_texts(configs))


def shipped_training_values() -> frozenset[tuple[str, str]]:
    """Each key and text in the training configs that come with snoreml."""
    return _shipped("train.yaml", *(f"{group}/*.yaml" for group in TRAINING_GROUPS))


def is_data_builder(target: str) -> bool:
    return ("_target_", current_target(target)) in _shipped("data/*.yaml")


def is_training_target(target: str) -> bool:
    target = current_target(target)
    return (
        ("_target_", target) in shipped_training_values()
        or target in map(current_target, OTHER_TARGETS)
        or bool(PURE_TRANSFORMS.fullmatch(target) or READING_TRANSFORMS.fullmatch(target))
    )


def trusted_names() -> list[str]:
    return [name for entry in os.getenv(TRUST_VARIABLE, "").split(",") if (name := entry.strip())]


def is_trusted_target(target: str) -> bool:
    """Named in SNOREML_TRUST, or defined in a module or package that is."""
    if target in trusted_names():
        return True
    module_name, _, name = target.rpartition(".")
    packages = tuple(f"{one}." for one in trusted_names() if target.startswith(f"{one}."))
    if not packages or "__" in target.removeprefix("__main__"):
        return False
    # Trust in a module is not trust in what it imports, such as `mine.os.system`.
    with suppress(ImportError, AttributeError):
        found = getattr(sys.modules.get(module_name) or import_module(module_name), name)
        return f"{found.__module__}.".startswith(packages)
    return False


def is_trusted_path(text: str) -> bool:
    """Named in SNOREML_TRUST, or inside a folder that is."""
    folders = [real_path(name) for name in trusted_names() if os.path.isdir(real_path(name))]
    return text in trusted_names() or any(map(real_path(text).is_relative_to, folders))


def real_path(text: str | os.PathLike[str]) -> Path:
    return Path(os.path.realpath(os.path.expanduser(text)))
