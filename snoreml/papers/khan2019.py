"""Khan's protocol: 700, 200 and 100 clips drawn at random, and unseen recordings beside them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from snoreml.common.errors import UserError
from snoreml.common.files import write_text
from snoreml.data.builders.khan import build_khan
from snoreml.data.builders.public import build_public
from snoreml.data.manifest import Manifest
from snoreml.evaluation.metrics import Metrics, Results
from snoreml.evaluation.report import REPORT_FILE
from snoreml.evaluation.scoring import score_clips
from snoreml.evaluation.tables import markdown_table, number
from snoreml.training.context import FitContext
from snoreml.training.cross_validation import with_mean_and_spread
from snoreml.training.recipe import Fit, Recipe

PAPER_ACCURACY = 0.96
COLUMNS = {
    "khan_accuracy": "Khan's 100 clips: accuracy",
    "public_ap": "Public test: AP",
    "public_sensitivity": "Sensitivity",
    "public_specificity": "Specificity",
    "public_window_specificity": "Window specificity",
    "public_false_alarms_per_hour": "False alarms an hour",
}


def _one_seed(recipe: Recipe, public: Manifest, work_folder: Path) -> Metrics:
    khan = build_khan("random", recipe.seed)
    detector = recipe.fitted(khan, FitContext(recipe.seed, work_folder, trainer=recipe.trainer))
    metrics: Metrics = {}
    for title, manifest in (("khan", khan), ("public", public)):
        results = Results(score_clips(detector, manifest.split("test")), detector.description)
        metrics |= {f"{title}_{name}": value for name, value in results.metrics().items()}
    return {name: metrics[name] for name in COLUMNS}


def protocol(
    manifest: Manifest,
    context: FitContext,
    report_folder: Path,
    *,
    model: Mapping[str, Any],
    fit: Fit,
    seeds: Sequence[int],
) -> Metrics:
    """Each seed draws its own split and its own first weights."""
    if not isinstance(seeds, list) or not seeds or not all(isinstance(s, int) for s in seeds):
        raise UserError(f"protocol.seeds is {seeds!r}. Give a list such as [0,1,2].")
    public = build_public()
    recipes = [Recipe(model, fit, None, seed, context.trainer) for seed in seeds]
    rows = with_mean_and_spread(
        {str(r.seed): _one_seed(r, public, context.work_folder / str(r.seed)) for r in recipes}
    )
    cells = [[seed, *(number(row[name], name) for name in COLUMNS)] for seed, row in rows.items()]
    write_text(
        report_folder / REPORT_FILE,
        f"Khan's protocol: the paper reports an accuracy of {PAPER_ACCURACY:.0%}, and this run "
        f"gives {rows['mean']['khan_accuracy']:.1%} as the mean of {len(recipes)} seeds.\n\n"
        f"{markdown_table(['Seed', *COLUMNS.values()], cells)}\n\n"
        "The random split puts each recording in training and test alike. "
        "The public test split holds recordings that these models never heard.\n",
    )
    return {f"khan2019_{name}": value for name, value in rows["mean"].items()}
