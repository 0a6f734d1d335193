"""Untrained detectors, built from the shipped configs."""

from hydra import compose, initialize_config_module
from omegaconf import OmegaConf

from snoreml.models.detector import build_detector


def untrained(model, *overrides):
    with initialize_config_module("snoreml.conf", version_base="1.3"):
        config = compose(overrides=[f"+model={model}", *overrides])
    return build_detector(**OmegaConf.to_container(config.model, resolve=True))
