"""A detector as an MLflow model: its checkpoint, and the code that scores with it."""

import importlib.metadata
import importlib.util
import shutil
import tempfile
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from snoreml.common.paths import PACKAGE
from snoreml.models.detector import Detector, load_detector, save_detector
from snoreml.runtime.description import Floats
from snoreml.tracking import model_loader

LOADER_MODULE = "snoreml_model_loader"
# All that loading and scoring a checkpoint may import.
REQUIREMENTS = (
    *("ai-edge-litert", "edfio", "filelock", "flatbuffers", "numpy", "onnx", "onnxruntime"),
    *("protobuf", "python-dateutil", "pyyaml", "requests", "scikit-learn", "scipy", "soxr"),
    *("torch", "torchaudio", "tqdm"),
)
# What only some models need, by the word in their settings that tells so.
OPTIONAL_REQUIREMENTS = {"huggingface": "transformers"}


class WaveformModel:
    def __init__(self, detector: Detector) -> None:
        self.detector = detector

    def predict(self, model_input: Floats) -> Floats:
        """Waveforms [batch, samples] -> [batch, 2]: other, snore, from each highest window."""
        padded = self.detector.description.padded
        snore = np.array([self.detector.score(padded(row)).max() for row in model_input])
        return np.stack([1 - snore, snore], axis=1).astype(np.float32)


def _load_pyfunc(data_path: str) -> WaveformModel:
    """The model's own loader calls this by name, and so does MLflow for earlier models."""
    return WaveformModel(load_detector(Path(data_path)))


def _requirements(detector: Detector) -> list[str]:
    """At the installed versions, and without snoreml: a registry's package so named is not ours."""
    settings = str(detector.description.settings)
    names = {*REQUIREMENTS, *(n for word, n in OPTIONAL_REQUIREMENTS.items() if word in settings)}
    layers = detector.network.modules() if hasattr(detector, "network") else ()
    packages = {type(layer).__module__.partition(".")[0] for layer in layers}
    if more := packages - {"snoreml", *REQUIREMENTS}:
        owners = importlib.metadata.packages_distributions()
        names |= {name for one in more for name in owners.get(one, ()) if "snoreml" not in name}
    pinned = []
    for name in sorted(names):
        with suppress(importlib.metadata.PackageNotFoundError):
            # A local version, such as torch's +cpu, is in no public index.
            pinned.append(f"{name}=={importlib.metadata.version(name).partition('+')[0]}")
    return pinned


def _write_code(detector: Detector, folder: Path) -> list[str]:
    """The loader, snoreml's sources in one file, and the model's plug-in if it has one."""
    loader, sources = folder / f"{LOADER_MODULE}.py", folder / model_loader.SOURCES_FILE
    shutil.copyfile(model_loader.__file__, loader)
    with zipfile.ZipFile(sources, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file in sorted(PACKAGE.rglob("*.py")):
            archive.write(file, file.relative_to(PACKAGE.parent))
    paths, name = [str(loader), str(sources)], detector.description.model
    plug_in = importlib.util.find_spec(f"snoreml_{name}") if name.isidentifier() else None
    if plug_in and plug_in.origin:
        paths += plug_in.submodule_search_locations or [plug_in.origin]
    return paths


def save_pyfunc(detector: Detector, folder: Path, run_id: str, model_id: str | None = None) -> None:
    """Write an MLflow model that is served from its own files.

    Args:
        detector: The model.
        folder: A folder that does not exist yet.
        run_id: The run that made the model.
        model_id: Its id as a logged model.
    """
    import mlflow.pyfunc
    from mlflow.models import Model, ModelSignature
    from mlflow.types import Schema, TensorSpec

    float32, description = np.dtype(np.float32), detector.description
    signature = ModelSignature(
        Schema([TensorSpec(float32, (-1, -1))]), Schema([TensorSpec(float32, (-1, 2))])
    )
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*An input example was not provided")
        save_detector(detector, Path(scratch) / "checkpoint")
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=LOADER_MODULE,
            data_path=str(Path(scratch) / "checkpoint"),
            code_paths=_write_code(detector, Path(scratch)),
            mlflow_model=Model(run_id=run_id, model_id=model_id),
            signature=signature,
            # Otherwise MLflow loads the model in a subprocess to find them.
            pip_requirements=_requirements(detector),
            metadata={
                key: getattr(description, key)
                for key in ("sample_rate", "window_samples", "threshold")
            },
        )
