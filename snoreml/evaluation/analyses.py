"""An evaluation's settings, and the optional analyses that they ask for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from snoreml.common.checks import check_number
from snoreml.common.errors import UserError, unknown_choice
from snoreml.data.manifest import SPLITS
from snoreml.evaluation.bedroom import protocol
from snoreml.evaluation.bedroom.report import write_bedroom_report
from snoreml.evaluation.bedroom.results import BedroomResults
from snoreml.evaluation.bedroom.scenes import Composer
from snoreml.evaluation.conditions import CONDITIONS, with_noise
from snoreml.evaluation.metrics import Metrics, Results
from snoreml.evaluation.plots import plot_noise
from snoreml.evaluation.report import BRIEF, brief_table
from snoreml.evaluation.scoring import Condition, score_clips
from snoreml.runtime.description import Scorer

ALL = "all"


@dataclass(frozen=True)
class EvaluationSettings:
    """The keys of conf/evaluate.yaml, which says what each means."""

    split: str = "test"
    threshold: float | None = None
    resamples: int = 1000
    conditions: bool = False
    noise_snr_db: Sequence[float] = ()
    folds: int = 0
    bedroom: bool = False
    bedroom_levels_db: Sequence[float] = protocol.LEVELS_DB
    bedroom_scenes: int = protocol.SNORING_SCENES
    bedroom_minutes: int = protocol.BUSY_MINUTES
    bedroom_seed: int = 0
    output: str | None = None
    log_audio: bool = False

    def __post_init__(self) -> None:
        if self.split not in (*SPLITS, ALL):
            raise unknown_choice("split", self.split, (*SPLITS, ALL))
        check_number("resamples", self.resamples, 0, 100_000, whole=True)
        if self.folds:
            check_number("folds", self.folds, 3, whole=True)
        for level in self.noise_snr_db:
            check_number("noise_snr_db", level, -60, 120)
        if not isinstance(self.bedroom, int):
            raise UserError(f"bedroom is {self.bedroom!r}. Give true or false.")
        # Much above this, the snores would clip.
        for level in self.bedroom_levels_db:
            check_number("bedroom_levels_db", level, -30, 40)
        check_number("bedroom_scenes", self.bedroom_scenes, 1, 100_000, whole=True)
        check_number("bedroom_minutes", self.bedroom_minutes, 1, 100_000, whole=True)
        check_number("bedroom_seed", self.bedroom_seed, 0, whole=True)

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> "EvaluationSettings":
        """Take the verb's config as plain values. One level may stand for a list of them."""
        known = {item.name: keys[item.name] for item in fields(cls) if item.name in keys}
        for name in known.keys() & {"noise_snr_db", "bedroom_levels_db"}:
            if not isinstance(known[name], list | tuple):
                known[name] = [] if known[name] is None else [known[name]]
        known["output"] = str(known["output"]) if known.get("output") else None
        return cls(**known)


@dataclass(frozen=True)
class Analysis:
    """A section of the report, and its figures under the names that MLflow has."""

    heading: str
    text: str
    metrics: Metrics


def of_rows(
    heading: str, first_column: str, rows: Mapping[str, Metrics], logged: Mapping[str, Metrics]
) -> Analysis:
    """A table of clip figures. The keys of `logged` begin the names of its figures."""
    metrics = {f"{prefix}_{key}": row[key] for prefix, row in logged.items() for key in BRIEF}
    return Analysis(heading, brief_table(first_column, rows), metrics)


def _bedroom(
    settings: EvaluationSettings, scorer: Scorer, results: Results, folder: Path
) -> Analysis:
    clips, description = [one.clip for one in results.scored], scorer.description
    composer = Composer(clips, description.sample_rate, settings.bedroom_seed)
    levels_db = sorted(set(settings.bedroom_levels_db), reverse=True)
    counts = settings.bedroom_scenes, settings.bedroom_minutes
    plans = protocol.protocol_plans(composer, *counts, levels_db)
    bedrooms = BedroomResults(protocol.score_scenes(scorer, composer, plans), description)
    metrics = {f"{settings.split}_bedroom_{k}": v for k, v in bedrooms.metrics().items()}
    return Analysis("Bedroom", write_bedroom_report(bedrooms, folder, settings.resamples), metrics)


def analyses(
    settings: EvaluationSettings, scorer: Scorer, results: Results, folder: Path
) -> Iterator[Analysis]:
    """Those that the settings ask for, cross-validation aside.

    Args:
        settings: Which analyses, and at what size.
        scorer: The model that gave the results.
        results: Its scores on the clips as recorded.
        folder: Where plots are written.
    """

    def under(condition: Condition | None) -> Metrics:
        if condition is None:
            return results.clip_metrics()
        scored = score_clips(scorer, [one.clip for one in results.scored], condition)
        return Results(scored, scorer.description).clip_metrics()

    if settings.bedroom:
        yield _bedroom(settings, scorer, results, folder)
    if settings.conditions:
        rows = {title: under(condition) for title, condition in CONDITIONS.items()}
        logged = {title.lower().replace(" ", "_"): row for title, row in rows.items()}
        yield of_rows("Conditions", "Condition", rows, logged)
    if levels := sorted(set(settings.noise_snr_db), reverse=True):
        by_level = {level: under(with_noise(level)) for level in levels}
        plot_noise(by_level, folder / "noise.png")
        rows = {f"{level:g} dB": row for level, row in by_level.items()}
        logged = {f"snr_{level:g}_db": row for level, row in by_level.items()}
        yield of_rows("Noise", "Signal to noise", rows, logged)
