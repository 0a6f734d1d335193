"""Phan's test of the low energy ratio on segments of 5 s."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.common.errors import UserError
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.evaluation.metrics import classification_metrics
from snoreml.evaluation.tables import markdown_table
from snoreml.models.ler import LowEnergyDetector
from snoreml.papers import experiments
from snoreml.runtime.description import Floats
from snoreml.training.classical.fitting import tune_low_energy
from snoreml.training.context import FitContext

PAPER_ACCURACY = 0.775
SEGMENT_S = 5
# Padding would be a gift of true negatives, and would halve a snoring segment's ratio.
MOST_DIGITAL_SILENCE = 0.1
MEASURES = ("sensitivity", "specificity", "balanced_accuracy")


def _segments(clips: Sequence[Clip], sample_rate: int) -> Iterator[tuple[Floats, bool]]:
    """Each whole segment, and whether it holds snoring."""
    size = SEGMENT_S * sample_rate
    for clip in clips:
        audio = load_clip(clip, sample_rate)
        for index in range(len(audio) // size):
            segment, start_s = audio[index * size :][:size], index * SEGMENT_S
            is_snore = clip.is_snore and (
                clip.events is None
                or any(start_s <= np.mean(event) < start_s + SEGMENT_S for event in clip.events)
            )
            if np.mean(segment == 0) <= MOST_DIGITAL_SILENCE:
                yield segment, is_snore


def protocol(
    manifest: Manifest, context: FitContext, report_folder: Path, model: Mapping[str, Any]
) -> dict[str, float]:
    detectors: dict[str, LowEnergyDetector] = {
        name: experiments.paper_model("ler", model) for name in ("given", "fitted")
    }
    segments = list(_segments(manifest.split("test"), model["sample_rate"]))
    is_snore = np.array([is_snore for _, is_snore in segments], np.bool_)
    snores, others = np.flatnonzero(is_snore), np.flatnonzero(~is_snore)
    if not len(snores) or not len(others):
        raise UserError(
            f"data={manifest.name} has {len(snores)} snoring and {len(others)} other test segments "
            f"of {SEGMENT_S} s, and this experiment needs both. Use data with longer clips."
        )
    # The paper's other segments were the silence of a bedroom.
    quietest = sorted(others, key=lambda index: segments[index][0].std())[: len(snores)]
    negatives = {"quietest": np.array(quietest), "all": others}
    tune_low_energy(detectors["fitted"], manifest.split("train"), cutoff=True, threshold=True)

    metrics = {"fitted_cutoff_hz": detectors["fitted"].cutoff_hz}
    metrics["fitted_threshold"] = detectors["fitted"].description.threshold
    rows = [["The paper: 1000 Hz, 0.65", "silence", "–", "–", experiments.percent(PAPER_ACCURACY)]]
    for name, detector in detectors.items():
        threshold = detector.description.threshold
        scores = np.array([np.median(detector.score(segment)) for segment, _ in segments])
        for against, members in negatives.items():
            chosen = np.concatenate([snores, members])
            figures = classification_metrics(is_snore[chosen], scores[chosen], threshold)
            figures["balanced_accuracy"] = (figures["sensitivity"] + figures["specificity"]) / 2
            metrics |= {f"{name}_{against}_{measure}": figures[measure] for measure in MEASURES}
            setting = f"Ours, {name}: {detector.cutoff_hz:.0f} Hz, {threshold:.2f}"
            shares = (experiments.percent(figures[measure]) for measure in MEASURES)
            rows.append([setting, f"{against} {len(members)}", *shares])
    header = ["Setting", "Other segments", "Sensitivity", "Specificity", "Balanced accuracy"]
    blocks = [
        f"The test split has {len(snores)} snoring segments of {SEGMENT_S} s. A segment is called "
        "snoring when most of its windows are. Fitting used the training split.",
        markdown_table(header, rows),
    ]
    experiments.write_report(report_folder, "Phan's low energy ratio", manifest, blocks)
    return metrics
