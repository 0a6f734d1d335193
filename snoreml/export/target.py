"""What a target is given and what it returns.

A target is a module with two functions, and a file in conf/target that names the first:

    export_NAME(detector, folder, samples, **options) -> TargetReport
        Fills the empty folder, runs what it wrote, and raises UserError if that is wrong.
    check_model(detector) -> None
        Raises UnsupportedModelError, quickly, for a kind of model that the target can never take.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np

from snoreml.common.errors import UserError
from snoreml.data.manifest import Clip
from snoreml.models.detector import Detector
from snoreml.models.provenance import terms_of
from snoreml.runtime.description import Floats, Scorer

TOLERANCE = 1e-3


class UnsupportedModelError(UserError):
    """The message is a clause about the model, such as "its layer GELU() is not known"."""


def refuse_motion(detector: Detector) -> None:
    if detector.description.uses_motion:
        raise UnsupportedModelError("it fuses motion, and this target takes sound alone")


def weight_notes(detector: Detector) -> dict[str, str]:
    """The `terms` and `lineage` for a model file's metadata, a line each, where there are any.

    Args:
        detector: The model in the file.
    """
    lines = {"terms": terms_of(detector.provenance), "lineage": detector.provenance.get("lineage")}
    return {name: "\n".join(map(str, texts)) for name, texts in lines.items() if texts}


@dataclass(frozen=True)
class Samples:
    """Audio at the model's rate to calibrate and verify with. None of it may enter a bundle."""

    # [windows, window_samples] of snores and other sounds, never from the test split.
    calibration: Floats
    # Other such windows, then silent, very quiet and full-scale ones.
    verification: Floats
    # Where the windows came from, in words: "real audio of data=public", "generated audio".
    origin: str
    generated: bool
    # The labelled test split, when it is on disk. Read with `data.cache.load_clip`.
    test_clips: tuple[Clip, ...] = ()

    @property
    def recording(self) -> Floats:
        """The verification windows end to end, for checks of streaming."""
        return self.verification.reshape(-1)


class TargetReport(TypedDict):
    # Figures of the checks, for the manifest. Numbers, nested or not, also go to MLflow.
    verification: dict[str, Any]
    # Markdown for the model card: the files, and how to use them. Headings start at ##.
    usage: str
    # Lines for the terminal.
    summary: list[str]
    # Size and cost, such as flash_bytes; stored and logged like `verification`.
    measurements: NotRequired[dict[str, Any]]
    # The options that shaped the bundle, for the manifest.
    options: NotRequired[dict[str, Any]]
    # The files that `open_bundle` runs; see runtime/bundle.py. Without them, the bundle gets
    # float ONNX graphs in host/, so that `detect` takes it all the same.
    graphs: NotRequired[dict[str, str]]


Target = Callable[[Detector, Path, Samples], TargetReport]


def largest_difference(
    what: str, scores: Floats, expected: Floats, tolerance: float = TOLERANCE
) -> float:
    """How far an exported graph's scores are from the model's. Too far fails the export."""
    same_shape = scores.shape == expected.shape
    difference = float(np.abs(scores - expected).max()) if same_shape else np.inf
    if not difference <= tolerance:
        raise UserError(
            f"{what} differs from the trained model by {difference:.2g}, and the limit is "
            f"{tolerance:g}, so nothing was exported. Export with float32 weights, or check that "
            "the run's weights are finite and train again."
        )
    return difference


def score_each(scorer: Scorer, windows: Floats) -> Floats:
    """[windows, window_samples] -> [windows]"""
    return np.concatenate([scorer.score(window) for window in windows])
