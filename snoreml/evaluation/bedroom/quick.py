"""A small bedroom protocol, cheap enough for every training run to log."""

import logging
import math
import time

from snoreml.common.errors import UserError
from snoreml.data.manifest import Manifest
from snoreml.evaluation.bedroom.kinds import busy_kinds
from snoreml.evaluation.bedroom.protocol import busy_plans, score_scene, score_scenes, snoring_plans
from snoreml.evaluation.bedroom.results import FALSE_EVENTS, BedroomResults
from snoreml.evaluation.bedroom.scenes import SCENE_S, Composer
from snoreml.evaluation.metrics import Metrics
from snoreml.runtime.description import Scorer

logger = logging.getLogger(__name__)

MIN_SNORERS, MAX_SNORING_SCENES, BUSY_MINUTES = 5, 24, 4
MIN_TIMES_REAL_TIME = 100


def _scored_quickly(scorer: Scorer, manifest: Manifest, split: str) -> BedroomResults:
    composer = Composer.of_split(manifest, split, scorer.description.sample_rate)
    snorers = len({group[0].group for group in composer.sources.snorers})
    if snorers < MIN_SNORERS or not composer.kinds:
        raise UserError(f"They need {MIN_SNORERS} snorers, and clips of other sounds.")
    kinds = busy_kinds(composer.kinds)
    plans = snoring_plans(min(snorers, MAX_SNORING_SCENES)) + busy_plans(kinds, BUSY_MINUTES)
    scene = composer.compose(plans[0])
    started_s = time.process_time()
    first = score_scene(scorer, scene)
    if time.process_time() - started_s > SCENE_S / MIN_TIMES_REAL_TIME:
        raise UserError("This model is slow, so ask for them with `evaluate bedroom=true`.")
    return BedroomResults([first, *score_scenes(scorer, composer, plans[1:])], scorer.description)


def quick_bedroom_metrics(scorer: Scorer, manifest: Manifest, split: str) -> Metrics:
    """`SPLIT_bedroom_recall_15db`, `_5db`, `_0db` and `SPLIT_bedroom_false_events_per_hour`.

    They come from the first scenes of the full protocol, so they are coarser than its figures.
    Where the data are too few or the model is slow, it logs why and returns none.

    Args:
        scorer: The model, with its threshold already chosen.
        manifest: The dataset.
        split: The split whose sources make the scenes.
    """
    try:
        metrics = _scored_quickly(scorer, manifest, split).metrics()
    except UserError as reason:
        logger.info("No bedroom figures for the %s split. %s", split, reason)
        return {}
    return {
        f"{split}_bedroom_{name}": value
        for name, value in metrics.items()
        if (name.startswith("recall") or name == FALSE_EVENTS) and math.isfinite(value)
    }
