"""Grouped cross-validation of a recipe. The test split takes no part in it."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from snoreml.common.errors import UserError
from snoreml.common.wording import count_text
from snoreml.data.manifest import Clip, Manifest
from snoreml.evaluation.metrics import Metrics, Results
from snoreml.evaluation.scoring import score_clips
from snoreml.training.context import FitContext
from snoreml.training.recipe import Recipe


def fold_manifests(manifest: Manifest, fold_count: int, seed: int) -> list[Manifest]:
    """Each fold is tested once, with the next one as validation.

    A source that the dataset keeps for training alone, as its groups are unsure, stays there.
    """
    from sklearn.model_selection import StratifiedGroupKFold

    held_out_sources = {clip.source for clip in manifest.clips if clip.split != "train"}
    clips = [clip for clip in manifest.clips if clip.split != "test"]
    moving = [clip for clip in clips if clip.source in held_out_sources] or clips
    groups, is_snore = [clip.group for clip in moving], [clip.is_snore for clip in moving]
    fewest = min(len({c.group for c in moving if c.is_snore == label}) for label in (False, True))
    if fewest < fold_count:
        raise UserError(
            f"folds is {fold_count}, but outside the test split one label of data={manifest.name} "
            f"has only {count_text(fewest, 'group')}. Use fewer folds (3 at least), or add "
            "recordings."
        )
    splitter = StratifiedGroupKFold(fold_count, shuffle=True, random_state=seed)
    parts = enumerate(splitter.split(groups, is_snore, groups))
    fold_of = {groups[row]: fold for fold, (_, rows) in parts for row in rows}

    def placed(clip: Clip, fold: int) -> Clip:
        roles: dict[int | None, str] = {fold: "test", (fold + 1) % fold_count: "val"}
        return replace(clip, split=roles.get(fold_of.get(clip.group), "train"))

    return [
        replace(manifest, clips=tuple(placed(clip, fold) for clip in clips))
        for fold in range(fold_count)
    ]


def with_mean_and_spread(rows: Mapping[str, Metrics]) -> dict[str, Metrics]:
    """Adds the rows `mean` and `std`, the sample standard deviation."""
    names = list(next(iter(rows.values())))
    values = np.ma.masked_invalid([[row[name] for name in names] for row in rows.values()])
    summaries = {"mean": values.mean(0), "std": values.std(0, ddof=1)}
    return dict(rows) | {
        title: dict(zip(names, row.filled(np.nan).tolist(), strict=True))
        for title, row in summaries.items()
    }


def cross_validate(recipe: Recipe, manifest: Manifest, fold_count: int) -> dict[str, Metrics]:
    rows = {}
    for number, fold in enumerate(fold_manifests(manifest, fold_count, recipe.seed), 1):
        with tempfile.TemporaryDirectory() as scratch:
            context = FitContext(recipe.seed, Path(scratch), trainer=recipe.trainer)
            detector = recipe.fitted(fold, context)
        recipe.calibrate(detector, fold)
        scored = score_clips(detector, fold.split("test"), title=f"Fold {number}")
        rows[str(number)] = Results(scored, detector.description).clip_metrics()
    return with_mean_and_spread(rows)
