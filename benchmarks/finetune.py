"""Fine-tuning for stand-in users, against moving the threshold alone.

    python -m benchmarks.finetune [--seed 0] [--split test] [KEY=VALUE ...]

The base is snorenet trained without Khan's set. It is trained first, unless its run is there.
Keys go to `snoreml finetune`; use `--split val` and another seed while choosing them.
"""

import argparse
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

import snoreml
from benchmarks.processes import measured, plain_errors
from benchmarks.stand_ins import SNORERS, User, stand_in
from snoreml import cli
from snoreml.data.builders.public import build_public
from snoreml.data.manifest import Clip
from snoreml.evaluation.metrics import average_precision
from snoreml.evaluation.scoring import score_clips
from snoreml.evaluation.tables import markdown_table
from snoreml.export.bundle import write_slim_bundle
from snoreml.tracking.references import resolve_run

BASE_RUN = "snorenet-without-khan"
BASE_DATA = ("data=public", "data.corpora=[esc50,audioset,breathing,backgrounds,rooms]")
CORES = 2


def write_base(folder: Path) -> None:
    try:
        resolve_run(BASE_RUN)
    except snoreml.UserError:
        with redirect_stdout(sys.stderr):
            if status := cli.main(["train", "model=snorenet", *BASE_DATA, f"name={BASE_RUN}"]):
                sys.exit(status)
    write_slim_bundle(resolve_run(BASE_RUN).detector(), folder)


def errors(bundle: Path, user: User) -> tuple[int, int]:
    """Snores that no event overlaps, and events that overlap no snore."""
    events = snoreml.find_snores(snoreml.load(bundle), user.later)
    starts_s, ends_s = np.array(user.snores).T
    overlaps = np.array([(starts_s < e.end_s) & (ends_s > e.start_s) for e in events], bool)
    overlaps = overlaps.reshape(len(events), len(user.snores))
    return int((~overlaps.any(0)).sum()), int((~overlaps.any(1)).sum())


def public_ap(bundle: Path, clips: list[Clip]) -> float:
    scores = [one.score for one in score_clips(snoreml.load(bundle), clips)]
    return average_precision([clip.is_snore for clip in clips], scores)


def tuned(base: Path, user: User, method: str, keys: list[str]) -> tuple[Path, float]:
    """The bundle, and the seconds that the whole command took in an empty working directory."""
    folder = user.later.parent
    given = (f"run={base}", "user=stand-in", f"snore={user.snore}", f"other={user.other}", *keys)
    command = ("snoreml", "finetune", *given, f"method={method}", f"output={method}")
    return folder / method, measured(CORES, *command, folder=folder).wall_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the rooms")
    parser.add_argument("--split", default="test", choices=["val", "test"], help="for the AP")
    parser.add_argument("keys", nargs="*")
    options = parser.parse_args()
    public = build_public()
    clips, rows, totals = public.split(options.split), [], np.zeros(3, int)
    with tempfile.TemporaryDirectory() as scratch:
        write_base(base := Path(scratch, "base"))
        base_ap = public_ap(base, clips)
        for index in range(len(SNORERS)):
            user = stand_in(public, index, Path(scratch, str(index)), options.seed)
            weights, seconds = tuned(base, user, "weights", options.keys)
            threshold, _ = tuned(base, user, "threshold", options.keys)
            counts = [errors(bundle, user) for bundle in (base, threshold, weights)]
            totals += np.sum(counts, axis=1)
            cells = [f"{missed} + {false}" for missed, false in counts]
            ap_lost = base_ap - public_ap(weights, clips)
            rows.append([user.name, len(user.snores), *cells, f"{ap_lost:.3f}", f"{seconds:.0f} s"])
    rows.append(["All errors", "", *totals, "", ""])
    header = ["Snorer", "Snores", "Base", "Threshold alone", "Fine-tuned", "AP lost", "Time"]
    print(markdown_table(header, rows))
    print(
        f"\nErrors are snores missed + false events, in 20 composed minutes of later sounds. "
        f"Fine-tuning leaves {totals[2] / totals[0]:.0%} of them (aim: 50%), and the threshold "
        f"alone {totals[1] / totals[0]:.0%}. The base has AP {base_ap:.3f} on the public "
        f"{options.split} split (aim: lose at most 0.02)."
    )


if __name__ == "__main__":
    with plain_errors():
        main()
