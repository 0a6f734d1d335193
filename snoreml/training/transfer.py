"""Fit the head of model=transfer."""

import numpy as np
from tqdm import trange

from snoreml.augment.waveform import Augmentation
from snoreml.common.checks import check_number
from snoreml.data.manifest import Manifest
from snoreml.models.encoders.encoder import BATCH_WINDOWS
from snoreml.models.provenance import add_terms
from snoreml.models.transfer import TransferDetector
from snoreml.training.context import FitContext
from snoreml.training.samplers.segments import no_windows_error
from snoreml.training.samplers.waveform import WaveformSampler
from snoreml.training.samplers.windows import WindowPool
from snoreml.training.teachers.head import fit_head

SNORE_SHARE = 0.3


def fit_transfer(
    detector: TransferDetector,
    manifest: Manifest,
    context: FitContext,
    *,
    augment: Augmentation,
    windows: int = 4000,
    l2: float = 100.0,
) -> None:
    """Embed augmented training windows once, and fit a logistic regression on them.

    Args:
        detector: Its head is set.
        manifest: Its training split is used.
        context: For the seed.
        augment: What to do to each window.
        windows: How many to draw.
        l2: The penalty on the head's weights.
    """
    check_number("fit.windows", windows, 2, whole=True)
    check_number("fit.l2", l2, 1e-6)
    pool = WindowPool(manifest.split("train"), detector.description)
    if pool.missing_labels:
        raise no_windows_error(f"data={manifest.name}", pool.missing_labels[0])
    # A backbone that cannot be stored is refused now, before the work.
    detector.arrays()
    sampler = WaveformSampler(
        pool, augment, manifest.rooms, BATCH_WINDOWS, SNORE_SHARE, context.seed
    )
    steps = trange(-(-windows // BATCH_WINDOWS), desc="Embedding", leave=False, disable=None)
    embedding = np.concatenate([detector.embed(sampler[step].inputs.numpy()) for step in steps])
    detector.head = fit_head(embedding, np.resize(sampler.is_snore, len(embedding)), l2)
    for backbone in detector.backbones.values():
        add_terms(detector, backbone.terms, backbone.lineage("built on"))
