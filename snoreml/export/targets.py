"""Which targets can carry a model, and why the others cannot."""

import importlib

from omegaconf import OmegaConf

from snoreml.common.errors import UserError
from snoreml.common.paths import config_folder
from snoreml.compatibility import current_target
from snoreml.export.target import UnsupportedModelError
from snoreml.models.detector import Detector


def _refusal(function_name: str, detector: Detector) -> str | None:
    try:
        module = importlib.import_module(current_target(function_name).rpartition(".")[0])
    except ModuleNotFoundError as error:
        raise UserError(
            f"The target {function_name} needs the module '{error.name}', which was not found. "
            "Install it, or add its folder to PYTHONPATH."
        ) from error
    try:
        module.check_model(detector)
    except UnsupportedModelError as error:
        return str(error).rstrip(".")
    return None


def target_refusals(detector: Detector) -> dict[str, str | None]:
    """For each target, why it cannot carry this kind of model, or None if it can.

    It imports no TensorFlow. A network that only torch.onnx can write is traced, in a few seconds.

    Args:
        detector: Trained or not. It is left as it is.
    """
    paths = sorted((config_folder() / "target").glob("*.yaml"))
    functions = {path.stem: OmegaConf.select(OmegaConf.load(path), "_target_") for path in paths}
    return {name: _refusal(function, detector) for name, function in functions.items()}


def describe_targets(detector: Detector) -> str:
    """`target_refusals` in a few sentences.

    Args:
        detector: Trained or not.
    """
    by_refusal: dict[str | None, list[str]] = {}
    for name, refusal in target_refusals(detector).items():
        by_refusal.setdefault(refusal, []).append(name)
    able = ", ".join(by_refusal.pop(None, ["no target"])).replace(
        "mcu", "mcu (if it fits the board)"
    )
    reasons = (f" Not to {' or '.join(names)}: {why}." for why, names in by_refusal.items())
    return f"This model exports to {able}.{''.join(reasons)}"


def check_target(name: str, function_name: str, detector: Detector) -> None:
    """Raise UserError, which names the targets that can, unless this one can carry the model.

    Args:
        name: The target's, for the message.
        function_name: Its config's `_target_`.
        detector: The model.
    """
    if not (refusal := _refusal(function_name, detector)):
        return
    able = [f"target={other}" for other, why in target_refusals(detector).items() if not why]
    fix = f"Use {' or '.join(able)}." if able else "No target can, but detect and evaluate take it."
    raise UserError(f"target={name} cannot carry {detector.description.model}: {refusal}. {fix}")
