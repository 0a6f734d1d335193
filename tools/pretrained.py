"""Train the shipped models again, and put them into the package.

python -m tools.pretrained [pretrained] [pretrained-large]

A stage whose run has finished in this working directory is not trained again, and one that was
killed resumes. With any other run's name, that run is packaged as `pretrained`.
"""

import math
import sys
from pathlib import Path

from benchmarks import peer
from benchmarks.processes import plain_errors
from snoreml import cli
from snoreml.common.paths import PRETRAINED, pretrained_folder
from snoreml.data.builders.public import build_public
from snoreml.data.fetch.corpora import recipes
from snoreml.evaluation.metrics import Results
from snoreml.evaluation.scoring import score_clips
from snoreml.evaluation.tables import TITLES
from snoreml.export.bundle import write_slim_bundle
from snoreml.export.mcu.calibration import store_activation_ranges
from snoreml.export.samples import manifest_samples
from snoreml.models.provenance import terms_of
from snoreml.tracking.references import is_finished, resolve_run
from snoreml.tracking.store import list_runs
from snoreml.training.finetune.reference import ship_references

# For each shipped model: its experiment, that experiment's run, and the run with a context stage.
STAGES = {
    "pretrained": ("bedroom", "snorenet-network", "snorenet-bedroom"),
    "pretrained-large": ("bedroom_large", "snorenet-large-network", "snorenet-large-bedroom"),
}
CONTEXT_SCENES = 2400
NOTES = Path(__file__).with_name("pretrained_notes.md")


def train(name: str, *overrides: str) -> None:
    if any(run.info.run_name == name and is_finished(run) for run in list_runs()):
        print(f"Taking the finished run {name}.")
    elif status := cli.main(["train", f"name={name}", *overrides]):
        sys.exit(status)


def package(run: str, shipped_name: str) -> None:
    detector, public = resolve_run(run).detector(), build_public()
    samples = manifest_samples(public, detector.description)
    tested = Results(score_clips(detector, public.split("test")), detector.description)
    figures = tested.clip_metrics()
    detector.provenance["metrics"] = {
        f"test_{name}": figures[name] for name in TITLES if math.isfinite(figures[name])
    }
    store_activation_ranges(detector, samples.calibration, samples.origin)
    # The recipes state each corpus's terms in full.
    in_full = {name: recipe["terms"] for name, recipe in recipes().items()}
    others = [line for line in terms_of(detector.provenance) if line.split(":")[0] not in in_full]
    detector.provenance["terms"] = [*terms_of({"terms": in_full}), *others]
    detector.provenance["notes"] = NOTES.read_text("utf-8").format(tables=peer.tables(detector))
    write_slim_bundle(detector, pretrained_folder(shipped_name), samples)
    print(f"Wrote {pretrained_folder(shipped_name)}. Its README.md has the figures.")


def main(names: list[str]) -> None:
    for name in names:
        if name not in STAGES:
            package(name, "pretrained")
            continue
        experiment, network, whole = STAGES[name]
        train(network, f"experiment={experiment}")
        context = "fit.steps=0", f"fit.context_scenes={CONTEXT_SCENES}"
        train(whole, f"experiment={experiment}", f"fit.start_from={network}", *context)
        package(whole, name)
    shipped = [name for name in PRETRAINED if pretrained_folder(name).is_dir()]
    ship_references([resolve_run(name).detector() for name in shipped])


if __name__ == "__main__":
    with plain_errors():
        main(sys.argv[1:] or list(STAGES))
