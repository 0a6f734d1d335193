"""Models in test bedrooms, and the first beside YAMNet: python -m benchmarks.peer [RUN ...]"""

import sys
from collections.abc import Sequence

import snoreml
from benchmarks.processes import plain_errors
from snoreml.common.paths import PRETRAINED
from snoreml.data.builders.public import build_household, build_public
from snoreml.data.manifest import Clip
from snoreml.evaluation.bedroom.protocol import LEVELS_DB, protocol_plans, score_scenes
from snoreml.evaluation.bedroom.results import BedroomResults
from snoreml.evaluation.bedroom.scenes import Composer
from snoreml.evaluation.conditions import CONDITIONS
from snoreml.evaluation.metrics import Indices, Results, average_precision, bootstrap
from snoreml.evaluation.scoring import Condition, score_clips
from snoreml.evaluation.tables import interval, markdown_table
from snoreml.models import yamnet
from snoreml.runtime.description import Scorer
from snoreml.runtime.events import find_events

BUSY_MINUTES = 30


def _ap_cells(scorer: Scorer, clips: Sequence[Clip], condition: Condition | None) -> list[str]:
    ours, peer = (
        Results(score_clips(one, clips, condition), one.description)
        for one in (scorer, yamnet.build())
    )

    def figures(rows: Indices | slice) -> dict[str, float]:
        a, b = (average_precision(one.is_snore[rows], one.scores[rows]) for one in (ours, peer))
        return {"ours": a, "peer": b, "lead": a - b}

    bounds = bootstrap(ours.groups, figures)
    return [f"{ap:.3f} ({interval(bounds[name])})" for name, ap in figures(slice(None)).items()]


def ap_table(scorer: Scorer, clips: Sequence[Clip]) -> str:
    """Both models meet the same resampled groups, so the difference has a paired interval."""
    rows = [[title, *_ap_cells(scorer, clips, one)] for title, one in CONDITIONS.items()]
    header = ["Clip AP (95% interval)", scorer.description.model, "YAMNet", "Difference"]
    return markdown_table(header, rows)


def event_table(scorer: Scorer, splits: dict[str, Sequence[Clip]]) -> str:
    rows = []
    for split, clips in splits.items():
        scored = score_clips(scorer, clips)
        parts = (
            [one for one in scored if one.clip.is_snore],
            [one for one in scored if not one.clip.is_snore],
            [one for one in scored if "breath" in one.clip.kind.lower()],
        )
        fired = [
            sum(bool(find_events(one.scores, scorer.description)) for one in part) for part in parts
        ]
        cells = zip(fired, map(len, parts), strict=True)
        rows.append([split, *(f"{n} of {total} ({n / total:.1%})" for n, total in cells)])
    header = ["Clips with an event", "Snoring", "Other", "Breathing alone"]
    return markdown_table(header, rows)


def bedroom_table(scorers: dict[str, Scorer]) -> str:
    """Each model at its own threshold, and at the one that gives 10 false events in these rooms."""
    manifest, rows = build_household(), []
    for name, scorer in scorers.items():
        composer = Composer.of_split(manifest, "test", scorer.description.sample_rate)
        plans = protocol_plans(composer, busy_minutes=BUSY_MINUTES)
        results = BedroomResults(score_scenes(scorer, composer, plans), scorer.description)
        for title, threshold in ((name, None), (f"{name}, at 10", results.threshold_for(10))):
            recalls = [f"{results.recall(level_db, threshold):.0%}" for level_db in LEVELS_DB]
            rows.append([title, *recalls, f"{results.false_events_per_hour(threshold):.0f}"])
    levels = [f"Found at {level_db:g} dB" for level_db in LEVELS_DB]
    return markdown_table(["Model", *levels, "False events an hour"], rows)


def tables(scorer: Scorer) -> str:
    manifest = build_public()
    splits = {"validation": manifest.split("val"), "test": manifest.split("test")}
    return f"{ap_table(scorer, splits['test'])}\n\n{event_table(scorer, {**splits})}"


if __name__ == "__main__":
    with plain_errors():
        names = sys.argv[1:] or PRETRAINED
        print(bedroom_table({name: snoreml.load(name) for name in names}))
        print(f"\n{tables(snoreml.load(names[0]))}")
