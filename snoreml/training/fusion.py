"""Fit a neural model's motion evidence, on the training windows that have motion."""

import warnings

import numpy as np

from snoreml.common.errors import UserError
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.motion import load_motion
from snoreml.data.weak_labels import snore_spans
from snoreml.evaluation.scoring import UNKNOWN, window_labels
from snoreml.models.detector import Detector
from snoreml.models.fusion import MotionFusion
from snoreml.runtime.description import Description, Floats
from snoreml.runtime.motion.evidence import summarise

FEWEST_WINDOWS = 10
MOST_WINDOWS = 100_000
MIN_KNOWN_SHARE = 0.5


def _labelled_summaries(clip: Clip, motion: Floats, description: Description) -> list[np.ndarray]:
    audio = load_clip(clip, description.sample_rate)
    count = max(1, description.complete_windows(len(audio)))
    snores = snore_spans(clip, audio, description.sample_rate)
    labels = window_labels(clip, snores, np.arange(count) * description.hop_s, description)
    summaries, known_share = summarise(motion, description, count)
    kept = (labels != UNKNOWN) & (known_share >= MIN_KNOWN_SHARE)
    return [summaries[kept], labels[kept] == 1]


def fit_motion(detector: Detector, manifest: Manifest, seed: int) -> None:
    """Does nothing to a model without fusion. It needs no network, so it can fail early."""
    fusion: MotionFusion | None = getattr(detector, "fusion", None)
    if fusion is None:
        return
    parts = [
        _labelled_summaries(clip, motion, detector.description)
        for clip in manifest.split("train")
        if clip.weight > 0 and (motion := load_motion(clip)) is not None
    ]
    snores = sum(is_snore.sum() for _, is_snore in parts)
    others = sum(len(is_snore) for _, is_snore in parts) - snores
    if min(snores, others) < FEWEST_WINDOWS:
        raise UserError(
            f"data={manifest.name} has motion for {snores} snoring and {others} other training "
            f"windows, and motion={fusion.feature} needs {FEWEST_WINDOWS} of each. "
            "Use data=motion or data=motion_simulated, or set motion=none."
        )
    summaries, is_snore = map(np.concatenate, zip(*parts, strict=True))
    drawn = np.random.default_rng(seed).permutation(len(is_snore))[:MOST_WINDOWS]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lbfgs failed to converge")  # its 200 steps are enough
        fusion.fit(summaries[drawn], is_snore[drawn], seed)
