"""Turn a target's files into a bundle, and swap it in only when it is whole."""

import shutil
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from snoreml import __version__
from snoreml.common.files import atomic_folder, sha256_of, write_json
from snoreml.export.card import model_card
from snoreml.export.destination import check_destination, keep_users_files
from snoreml.export.onnx.host import export_host
from snoreml.export.samples import generated_samples
from snoreml.export.target import Samples, Target, TargetReport
from snoreml.models.detector import Detector, save_detector
from snoreml.models.provenance import terms_of
from snoreml.runtime.bundle import FORMAT_VERSION, MANIFEST_FILE

HOST_FOLDER = "host"
HOST_USAGE = """
## On a computer

`snoreml detect run=THIS_FOLDER` runs the float graphs in `host/`. The device does not need them,
and its scores differ from theirs by what quantisation loses.
"""


def _add_host_graphs(
    detector: Detector, folder: Path, samples: Samples, report: TargetReport
) -> None:
    (folder / HOST_FOLDER).mkdir()
    host = export_host(detector, folder / HOST_FOLDER, samples)
    report["graphs"] = {role: f"{HOST_FOLDER}/{name}" for role, name in host["graphs"].items()}
    report["verification"][HOST_FOLDER] = host["verification"]
    report["usage"] += HOST_USAGE


def _manifest(
    detector: Detector, target_name: str, samples: Samples, report: TargetReport
) -> dict[str, Any]:
    provenance = detector.provenance
    checked_on = {"windows": len(samples.verification), "audio": samples.origin}
    return {
        "format_version": FORMAT_VERSION,
        "target": target_name,
        "options": report.get("options", {}),
        **detector.description.to_json(),
        "parameters": detector.parameter_count,
        "source_run": {"id": provenance.get("run_id"), "name": provenance.get("run_name")},
        "generated_data": bool(provenance.get("generated")),
        "terms": terms_of(provenance),
        "lineage": list(provenance.get("lineage") or ()),
        "snoreml_version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "graphs": report["graphs"],
        "verification": {**checked_on, **report["verification"]},
        "measurements": report.get("measurements", {}),
    }


def export_bundle(
    detector: Detector, folder: Path, target_name: str, target: Target, samples: Samples
) -> TargetReport:
    """Write a verified bundle to `folder`. Whatever goes wrong, what was there stays whole."""
    check_destination(folder)
    # The slow part happens elsewhere, so that a kill leaves nothing beside the folder.
    with tempfile.TemporaryDirectory(prefix="snoreml-export-") as scratch:
        draft = Path(scratch)
        report = target(detector, draft, samples)
        if "graphs" not in report:
            _add_host_graphs(detector, draft, samples, report)
        save_detector(detector, draft)
        manifest = _manifest(detector, target_name, samples, report)
        card = model_card(manifest, detector.provenance, report)
        (draft / "README.md").write_text(card, encoding="utf-8")
        files = sorted(file for file in draft.rglob("*") if file.is_file())
        manifest["files"] = {file.relative_to(draft).as_posix(): sha256_of(file) for file in files}
        write_json(draft / MANIFEST_FILE, manifest)
        with atomic_folder(folder) as ready:
            for entry in draft.iterdir():
                shutil.move(entry, ready)
            keep_users_files(folder, ready)
    return report


def write_slim_bundle(detector: Detector, folder: Path, samples: Samples | None = None) -> None:
    """A bundle of a network's ONNX graphs alone, for `detect`, `finetune` and later exports."""
    samples = samples or generated_samples(detector.description)
    export_bundle(detector, folder, "host", export_host, samples)
