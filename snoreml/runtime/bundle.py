"""Open a bundle and score with its graphs.

The manifest's `graphs` maps these roles to files:

    onnx        waveform windows in, [other, snore] out
    stream      a stretch of audio in, every window's score out, sharing work between windows
    tflite      as `onnx`, one window at a time; used where there is no ONNX graph or runtime
    classifier  an ONNX graph on the episode features that runtime/episodes computes
"""

import importlib.util
import os
from pathlib import Path
from typing import Any

from snoreml.common.errors import UserError
from snoreml.common.files import file_within, read_versioned_json, sha256_of
from snoreml.runtime.description import Description, Scorer
from snoreml.runtime.episodes.scorer import EpisodeScorer
from snoreml.runtime.graphs import OnnxScorer, StreamScorer, TfliteScorer
from snoreml.runtime.motion.evidence import FusedScorer

FORMAT_VERSION = 1
MANIFEST_FILE = "manifest.json"
# The rest, such as examples and the systemd unit, is the user's to edit.
CHECKED_SUFFIXES = (".onnx", ".tflite", ".npz", "checkpoint.json")
WHOLE_ROLES = {"onnx", "tflite", "classifier"}
RESTORE = "Copy the bundle or export it again."


def _check_file(path: Path, sha256: str) -> None:
    if not os.path.isfile(path):
        raise UserError(f"{path}: missing from the bundle. {RESTORE}")
    if sha256_of(path) != sha256:
        raise UserError(f"{path}: damaged, since its hash is not the manifest's. {RESTORE}")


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
    graphs = manifest["graphs"]
    if not graphs.keys() & WHOLE_ROLES or not manifest["files"].keys() >= set(graphs.values()):
        raise UserError(f"{path}: damaged, since its graphs are not among its files. {RESTORE}")
    for name, sha256 in manifest["files"].items():
        if name.endswith(CHECKED_SUFFIXES) or name in graphs.values():
            _check_file(file_within(folder, name), sha256)
        elif not os.path.islink(folder / name):
            file_within(folder, name)
    return manifest


def open_bundle(folder: Path, threads: int = 1) -> Scorer:
    """Check a bundle's version, file names and hashes, and open its graphs.

    Args:
        folder: The bundle.
        threads: How many cores the graphs may use.
    """
    manifest = read_manifest(folder)
    description = Description.from_json(manifest, folder / MANIFEST_FILE)
    graphs = {role: folder / name for role, name in manifest["graphs"].items()}
    if "classifier" in graphs:
        return EpisodeScorer(description, graphs["classifier"], threads)
    network = _open_network(description, graphs, threads)
    if not description.uses_motion:
        return network
    weights = file_within(folder, "weights.npz")
    try:
        return FusedScorer.open(network, folder)
    except (OSError, KeyError, ValueError) as error:
        raise UserError(f"{weights}: holds no weights for motion. {RESTORE}") from error


def _open_network(description: Description, graphs: dict[str, Path], threads: int) -> Scorer:
    if "tflite" in graphs and not ("onnx" in graphs and importlib.util.find_spec("onnxruntime")):
        return TfliteScorer(description, graphs["tflite"], threads)
    if "stream" in graphs:
        streaming = StreamScorer(description, graphs["stream"], threads)
        if streaming.suits_description:
            return streaming
    return OnnxScorer(description, graphs["onnx"], threads)
