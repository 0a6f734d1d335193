"""The windows and scenes behind a fit's validation curves."""

import copy
import warnings
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from snoreml.common.errors import DataWarning, UserError
from snoreml.data.manifest import Manifest
from snoreml.evaluation.bedroom.protocol import LEVELS_DB, protocol_plans, score_scene
from snoreml.evaluation.bedroom.results import BedroomResults
from snoreml.evaluation.bedroom.scenes import Composer
from snoreml.models.neural import BATCH_WINDOWS, NeuralDetector, WaveformNetwork
from snoreml.training.samplers.windows import WindowPool

VALIDATION_WINDOWS = 1200
SNORING_SCENES, BUSY_MINUTES, FALSE_EVENTS_PER_HOUR = 56, 18, 20

# Mel power or features, and labels.
Validation = tuple[Tensor, Tensor]


@torch.no_grad()
def validation_windows(
    detector: NeuralDetector, manifest: Manifest, whole_clips: bool = False
) -> Validation | None:
    """The mel power and labels of a fixed draw of windows, or None where a label is missing.

    Args:
        detector: Its features and window are used.
        manifest: Its validation split is used.
        whole_clips: Label every window of a snoring clip as a snore.
    """
    pool = WindowPool(manifest.split("val"), detector.description, whole_clips=whole_clips)
    if pool.missing_labels:
        warnings.warn(
            f"data={manifest.name} has no '{pool.missing_labels[0]}' windows to validate on, "
            "so the last weights are kept. Add recordings of more people or nights.",
            DataWarning,
            stacklevel=1,
        )
        return None
    windows, is_snore = pool.sample(VALIDATION_WINDOWS, np.random.default_rng(0))
    batches = torch.from_numpy(windows).split(BATCH_WINDOWS)
    mel_power = torch.cat([detector.network.features.mel_power(batch) for batch in batches])
    return mel_power, torch.from_numpy(is_snore).float()


class BedroomFigures:
    """`val_bedroom_recall`: the mean recall over the levels, at a fixed rate of false events.

    Args:
        detector: The one being trained.
        manifest: The scenes are composed from its validation split.
    """

    def __init__(self, detector: NeuralDetector, manifest: Manifest) -> None:
        self._detector, self._manifest = copy.copy(detector), manifest
        self._detector.description = replace(detector.description, context={})
        composer = self._composer()
        if not (composer.sources.snorers and composer.kinds):
            raise UserError(
                f"fit.select_by=bedroom: the validation split of data={manifest.name} needs both "
                "snoring and other sounds. Add them, or give fit.select_by=last."
            )

    def _composer(self) -> Composer:
        return Composer.of_split(self._manifest, "val", self._detector.description.sample_rate)

    def __call__(self, network: WaveformNetwork) -> dict[str, float]:
        self._detector.network, composer = network, self._composer()
        plans = protocol_plans(composer, SNORING_SCENES, BUSY_MINUTES)
        scored = [score_scene(self._detector, composer.compose(plan)) for plan in plans]
        results = BedroomResults(scored, self._detector.description)
        threshold = results.threshold_for(FALSE_EVENTS_PER_HOUR)
        recalls = [results.recall(level_db, threshold) for level_db in LEVELS_DB]
        return {"val_bedroom_recall": float(np.mean(recalls))}
