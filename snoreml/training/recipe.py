"""How a detector is made: built, fitted, and given its threshold."""

import copy
import random
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.common.errors import DataWarning
from snoreml.data.manifest import Manifest
from snoreml.evaluation.scoring import ScoredClip, score_clips
from snoreml.models.detector import Detector, build_detector
from snoreml.training.context import FitContext
from snoreml.training.fusion import fit_motion

Fit = Callable[[Any, Manifest, FitContext], None]
Calibration = Callable[[Any, Sequence[ScoredClip]], float]
Protocol = Callable[[Manifest, FitContext, Path], Mapping[str, float]]


@dataclass(frozen=True)
class Recipe:
    # The arguments of `build_detector`.
    model: Mapping[str, Any]
    fit: Fit | None = None
    # None keeps the model's own threshold.
    calibration: Calibration | None = None
    seed: int = 0
    trainer: Mapping[str, Any] = field(default_factory=dict)
    # Lightning callbacks, which run beside ours.
    callbacks: Sequence[Any] = ()
    # A ready detector. A copy of it is trained, in place of one built from `model`.
    detector: Detector | None = None

    def untrained(self) -> Detector:
        import torch

        random.seed(self.seed)
        np.random.seed(self.seed)
        torch.manual_seed(self.seed)
        return copy.deepcopy(self.detector) if self.detector else build_detector(**self.model)

    def fitted(self, manifest: Manifest, context: FitContext) -> Detector:
        """The fit is not shown the test split."""
        detector = self.untrained()
        seen = replace(manifest, clips=tuple(c for c in manifest.clips if c.split != "test"))
        fit_motion(detector, seen, self.seed)
        if self.fit:
            self.fit(
                detector, seen, replace(context, callbacks=(*context.callbacks, *self.callbacks))
            )
        return detector

    def calibrate(self, detector: Detector, manifest: Manifest) -> list[ScoredClip]:
        """Set the threshold, and return the validation scores that it came from."""
        validation = score_clips(detector, manifest.split("val"), title="Validating")
        if self.calibration and len({one.clip.label for one in validation}) < 2:
            warnings.warn(
                f"The validation split of data={manifest.name} lacks snoring or other clips, so "
                f"the threshold stays at {detector.description.threshold}. "
                "Add recordings of more people or nights.",
                DataWarning,
                stacklevel=1,
            )
        elif self.calibration:
            threshold = float(self.calibration(detector, validation))
            detector.description = replace(detector.description, threshold=threshold)
        return validation
