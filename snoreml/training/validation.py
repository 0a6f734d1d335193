"""The windows behind a fit's validation curves."""

import warnings

import numpy as np
import torch

from snoreml.common.errors import DataWarning
from snoreml.data.manifest import Manifest
from snoreml.models.neural import BATCH_WINDOWS, NeuralDetector
from snoreml.training.stepped import Validation
from snoreml.training.windows import WindowPool

VALIDATION_WINDOWS = 1200


@torch.no_grad()
def validation_set(
    detector: NeuralDetector, manifest: Manifest, whole_clips: bool = False
) -> Validation | None:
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
    features = torch.cat([detector.network.features(batch) for batch in batches])
    return features, torch.from_numpy(is_snore).float()
