"""Open a bundle and score with its graphs.

The manifest's `graphs` maps these roles to files:

    onnx      waveform windows in, [other, snore] out
    stream    a stretch of audio in, every window's score out, sharing work between windows
    tflite    as `onnx`, one window at a time; used where there is no ONNX graph or runtime
    features  not a file but a module of snoreml.features. Its `scorer(description, session)`
              computes what the `onnx` graph takes in place of a waveform
"""

import importlib
import importlib.util
from pathlib import Path
from typing import Any

from snoreml.runtime.description import Description, Scorer
from snoreml.runtime.errors import UserError
from snoreml.runtime.files import read_versioned_json, sha256_of
from snoreml.runtime.graphs import OnnxScorer, StreamScorer, TfliteScorer, onnx_session

FORMAT_VERSION = 1
MANIFEST_FILE = "manifest.json"
# The rest, such as examples and the systemd unit, is the user's to edit.
CHECKED_SUFFIXES = (".onnx", ".tflite", ".npz", "checkpoint.json")
RESTORE = "Copy the bundle or export it again."


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest of a bundle whose models and weights are as they were exported."""
    path = folder / MANIFEST_FILE
    if not path.is_file():
        raise UserError(
            f"{folder}: not a bundle, since it has no {MANIFEST_FILE}. "
            "Give a folder that `snoreml export` wrote."
        )
    manifest = read_versioned_json(path, FORMAT_VERSION)
    for key in ("files", "graphs"):
        names = manifest.get(key)
        if not (names and isinstance(names, dict) and {*map(type, names.values())} == {str}):
            raise UserError(f"{path}: damaged, since it lists no {key}. {RESTORE}")
    for role, name in manifest["graphs"].items():
        if not (name.isidentifier() if role == "features" else name in manifest["files"]):
            raise UserError(f"{path}: damaged, since its graph {name} is unknown. {RESTORE}")
    for name, sha256 in manifest["files"].items():
        if name.endswith(CHECKED_SUFFIXES):
            if not (folder / name).is_file():
                raise UserError(f"{folder / name}: missing from the bundle. {RESTORE}")
            if sha256_of(folder / name) != sha256:
                raise UserError(
                    f"{folder / name}: damaged, since its hash is not the manifest's. {RESTORE}"
                )
    return manifest


def open_bundle(folder: Path, threads: int = 1) -> Scorer:
    manifest = read_manifest(folder)
    description = Description.from_json(manifest, folder / MANIFEST_FILE)
    return open_graphs(folder, manifest["graphs"], description, threads)


def open_graphs(
    folder: Path, graphs: dict[str, str], description: Description, threads: int = 1
) -> Scorer:
    has_onnx = "onnx" in graphs and importlib.util.find_spec("onnxruntime")
    if "tflite" in graphs and not has_onnx:
        return TfliteScorer(description, folder / graphs["tflite"], threads)
    if not has_onnx:
        raise UserError(f"{folder}: needs ONNX Runtime. Run `pip install onnxruntime`.")
    if "features" in graphs:
        module = importlib.import_module(f"snoreml.features.{graphs['features']}")
        scorer: Scorer = module.scorer(description, onnx_session(folder / graphs["onnx"], threads))
        return scorer
    if "stream" in graphs and StreamScorer.suits(description, folder / graphs["stream"]):
        return StreamScorer(description, folder / graphs["stream"], threads)
    return OnnxScorer(description, folder / graphs["onnx"], threads)
