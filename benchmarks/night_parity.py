"""A composed night through `detect`, and through the rpi bundle in an empty environment.

    python -m benchmarks.night_parity [--hours 8] [--run pretrained] [--offline]

The night is composed from the test split of `data=auto`, so its snores' times are known. The exit
status is 1 unless both ways find the same snores.
"""

import argparse
import csv
import importlib.metadata
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from snoreml.data.builders.public import build_auto
from snoreml.data.manifest import Manifest
from snoreml.data.synthetic.nights import compose_night
from snoreml.evaluation.events import count_matches
from snoreml.evaluation.tables import markdown_table
from snoreml.runtime.bundle import read_manifest

Spans = list[tuple[float, float]]


def call(*command: object) -> None:
    result = subprocess.run([str(part) for part in command], capture_output=True, text=True)
    if result.returncode:
        sys.exit(result.stdout + result.stderr)


def empty_environment(folder: Path, bundle: Path, offline: bool) -> Path:
    """A Python with the bundle's requirements alone. Offline, they are linked from this one's."""
    venv.create(folder, with_pip=not offline, symlinks=True)
    python, requirements = folder / "bin" / "python", bundle / "requirements.txt"
    if not offline:
        call(python, "-m", "pip", "install", "-r", requirements)
        return python
    packages = next(folder.glob("lib/*/site-packages"))
    lines = requirements.read_text().splitlines()
    for name in (line.partition(">=")[0] for line in lines if not line.startswith("#")):
        installed = importlib.metadata.distribution(name)
        for top in {file.parts[0] for file in installed.files or ()} - {"..", "__pycache__"}:
            (packages / top).symlink_to(str(installed.locate_file(top)))
    return python


def read_spans(folder: Path) -> Spans:
    with (folder / "events.csv").open(newline="", encoding="utf-8") as file:
        return [(float(row["start_s"]), float(row["end_s"])) for row in csv.DictReader(file)]


def heard_by_bundle(python: Path, bundle: Path, night: Path) -> Spans:
    output = night.with_name("listened")
    settings = (f"input={night}", f"output={output}", f"nights_folder={output}")
    call(python, "-I", bundle / "listen.py", *settings)
    return read_spans(output)


def both_ways(
    folder: Path, run: str, bundle: Path, manifest: Manifest, hours: float, offline: bool
) -> tuple[Spans, Spans, Spans]:
    """The known snores, those that `detect` finds with `run`, and those that `bundle` hears."""
    path, detected = folder / "night.wav", folder / "detected"
    night = compose_night(manifest, hours=hours, sample_rate=read_manifest(bundle)["sample_rate"])
    night.write(path)
    settings = (f"run={run}", f"input={path}", f"output={detected}")
    call(sys.executable, "-m", "snoreml", "detect", *settings)
    python = empty_environment(folder / "environment", bundle, offline)
    return list(night.events), read_spans(detected), heard_by_bundle(python, bundle, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8.0)
    parser.add_argument("--run", default="pretrained")
    parser.add_argument("--offline", action="store_true", help="link the requirements, without pip")
    options = parser.parse_args()
    manifest = build_auto()
    with tempfile.TemporaryDirectory() as scratch:
        bundle = Path(scratch, "bundle")
        call(sys.executable, "-m", "snoreml", "export", f"run={options.run}", f"output={bundle}")
        known, detected, heard = both_ways(
            Path(scratch), options.run, bundle, manifest, options.hours, options.offline
        )
    rows = []
    for way, found, other in (("`detect`", detected, heard), ("rpi bundle", heard, detected)):
        same, matched = len({*found} & {*other}), count_matches(known, found)
        shares = (f"{matched / max(1, len(spans)):.1%}" for spans in (known, found))
        rows.append([way, f"{len(found):,}", f"{same:,}", *shares])
    print(markdown_table(["Way", "Snores", "The same both ways", "Recall", "Precision"], rows))
    print(
        f"\n{options.hours:g} h composed from the test split of {manifest.name}, with "
        f"{len(known):,} snores. A snore counts as found when its onset is within a second."
    )
    if detected != heard or not detected:
        sys.exit("The two ways differ, or found nothing to compare.")


if __name__ == "__main__":
    main()
