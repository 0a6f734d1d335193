"""A model beside YAMNet on the public test split: python -m benchmarks.peer [RUN]"""

import sys
from collections.abc import Sequence

import snoreml
from benchmarks.processes import plain_errors
from snoreml.data.builders.public import build_public
from snoreml.data.manifest import Clip
from snoreml.evaluation.conditions import CONDITIONS
from snoreml.evaluation.metrics import Indices, Results, average_precision, bootstrap
from snoreml.evaluation.scoring import Condition, score_clips
from snoreml.evaluation.tables import interval, markdown_table
from snoreml.models import yamnet
from snoreml.runtime.description import Scorer
from snoreml.runtime.events import find_events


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
    header = ["Clips with an event", "Snoring (aim: 90%)", "Other (aim: 2%)", "Breathing alone"]
    return markdown_table(header, rows)


def tables(scorer: Scorer) -> str:
    manifest = build_public()
    splits = {"validation": manifest.split("val"), "test": manifest.split("test")}
    return f"{ap_table(scorer, splits['test'])}\n\n{event_table(scorer, {**splits})}"


if __name__ == "__main__":
    with plain_errors():
        print(tables(snoreml.load(*sys.argv[1:2])))
