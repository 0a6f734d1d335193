"""Train the shipped model again, and put it into the package: python -m tools.pretrained [RUN]

With RUN, that finished run is packaged instead.
"""

import math
import sys
from pathlib import Path

from benchmarks import peer
from benchmarks.processes import plain_errors
from snoreml import cli
from snoreml.common.paths import pretrained_folder
from snoreml.data.builders.public import build_public
from snoreml.data.fetch.corpora import recipes
from snoreml.evaluation.metrics import Results
from snoreml.evaluation.scoring import score_clips
from snoreml.evaluation.tables import TITLES
from snoreml.export.bundle import write_slim_bundle
from snoreml.export.mcu.calibration import store_activation_ranges
from snoreml.export.samples import manifest_samples
from snoreml.tracking.references import resolve_run

STAGES = ("pretrained", "pretrained_finish")
LAST_RUN = "snorenet-finished"
NOTES = Path(__file__).with_name("pretrained_notes.md")


def package(run: str) -> None:
    detector = resolve_run(run).detector()
    public = build_public()
    samples = manifest_samples(public, detector.description)
    tested = Results(score_clips(detector, public.split("test")), detector.description)
    figures = tested.clip_metrics()
    detector.provenance["metrics"] = {
        f"test_{name}": figures[name] for name in TITLES if math.isfinite(figures[name])
    }
    store_activation_ranges(detector, samples.calibration, samples.origin)
    detector.provenance["terms"] = {name: recipe["terms"] for name, recipe in recipes().items()}
    detector.provenance["notes"] = NOTES.read_text("utf-8").format(tables=peer.tables(detector))
    write_slim_bundle(detector, pretrained_folder(), samples)
    print(f"Wrote {pretrained_folder()}. Its README.md has the figures.")


if __name__ == "__main__":
    for stage in () if sys.argv[1:] else STAGES:
        if status := cli.main(["train", f"experiment={stage}"]):
            sys.exit(status)
    with plain_errors():
        package(sys.argv[1] if sys.argv[1:] else LAST_RUN)
