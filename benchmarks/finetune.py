"""Fine-tuning for faint stand-in users, from a fixed base.

    python -m benchmarks.finetune [--split test] [--users 5] [--level-db 5] [KEY=VALUE ...]

The users are snorers of one split, whom the base never heard. Keys go to `snoreml finetune`, as in
method=threshold; use `--split val` while choosing them.
"""

import argparse
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np

import snoreml
from benchmarks.processes import measured, plain_errors
from benchmarks.stand_ins import User, snorers, stand_in
from snoreml.data.builders.public import build_household, build_public
from snoreml.data.manifest import Clip
from snoreml.evaluation.events import without_overlap
from snoreml.evaluation.metrics import average_precision
from snoreml.evaluation.scoring import score_clips
from snoreml.evaluation.tables import markdown_table
from snoreml.runtime.description import Scorer

CORES = 2
HEADER = ["Snorer", "Snores", "Missed", "False events", "AP lost", "Time", "CPU time"]


def errors(scorer: Scorer, user: User) -> tuple[int, int]:
    """Snores that no event overlaps, and events that overlap no snore."""
    events = [(event.start_s, event.end_s) for event in snoreml.find_snores(scorer, user.later)]
    return len(without_overlap(user.snores, events)), len(without_overlap(events, user.snores))


def clip_ap(scorer: Scorer, clips: list[Clip]) -> float:
    scores = [one.score for one in score_clips(scorer, clips)]
    return average_precision([clip.is_snore for clip in clips], scores)


def tuned(base: str, user: User, keys: list[str]) -> tuple[Scorer, list[str]]:
    """The result, and what the whole command took. A user who is refused keeps the base."""
    folder = user.later.parent
    given = (f"run={base}", "user=stand-in", f"snore={user.snore}", f"other={user.other}", *keys)
    try:
        cost = measured(CORES, "snoreml", "finetune", *given, "output=tuned", folder=folder)
    except SystemExit as failure:
        if "fine-tuning needs" not in str(failure):
            raise
        return snoreml.load(base), ["refused", ""]
    return snoreml.load(folder / "tuned"), [f"{cost.wall_s:.0f} s", f"{cost.cpu_s:.0f} s"]


def changes(counts: np.ndarray) -> list[str]:
    return [f"{before} → {after}" for before, after in counts.T]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--base", default="pretrained-1", help="a shipped model")
    parser.add_argument("--split", default="test", choices=["val", "test"])
    parser.add_argument("--users", type=int, default=5)
    parser.add_argument("--level-db", type=float, default=5, help="of the snores over the floor")
    parser.add_argument("--seed", type=int, default=0, help="of the rooms")
    parser.add_argument("keys", nargs="*")
    options = parser.parse_args()
    base, sources = snoreml.load(options.base), build_household().split(options.split)
    clips, rows, totals = build_public().split(options.split), [], np.zeros((2, 2), int)
    base_ap = clip_ap(base, clips)
    for index, snorer in enumerate(islice(snorers(sources, base), options.users)):
        with tempfile.TemporaryDirectory() as scratch:
            user = stand_in(snorer, sources, index, options.level_db, Path(scratch), options.seed)
            result, times = tuned(options.base, user, options.keys)
            counts = np.array([errors(base, user), errors(result, user)])
            ap_lost = base_ap - clip_ap(result, clips)
        totals += counts
        rows.append([user.name, len(user.snores), *changes(counts), f"{ap_lost:z.3f}", *times])
    print(markdown_table(HEADER, [*rows, ["All", "", *changes(totals), "", "", ""]]))
    print(
        f"\nErrors are counted in 10 composed minutes of later sounds. Fine-tuning leaves "
        f"{totals[1].sum() / max(1, totals[0].sum()):.0%} of them. {options.base} has AP "
        f"{base_ap:.3f} on the public {options.split} split."
    )


if __name__ == "__main__":
    with plain_errors():
        main()
