"""A detector as an MLflow model: its checkpoint, and this module's name as the loader."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

from snoreml import __version__
from snoreml.models.detector import Detector, load_detector, save_detector
from snoreml.runtime.description import Floats


class WaveformModel:
    def __init__(self, detector: Detector) -> None:
        self.detector = detector

    def predict(self, model_input: Floats) -> Floats:
        """Waveforms [batch, samples] -> [batch, 2]: other, snore, from each highest window."""
        padded = self.detector.description.padded
        snore = np.array([self.detector.score(padded(row)).max() for row in model_input])
        return np.stack([1 - snore, snore], axis=1).astype(np.float32)


def _load_pyfunc(data_path: str) -> WaveformModel:
    """MLflow calls this by name."""
    return WaveformModel(load_detector(Path(data_path)))


def save_pyfunc(detector: Detector, folder: Path, run_id: str) -> None:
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
            loader_module=__name__,
            data_path=str(Path(scratch) / "checkpoint"),
            mlflow_model=Model(run_id=run_id),
            signature=signature,
            # Otherwise MLflow loads the model in a subprocess to find them.
            pip_requirements=[f"snoreml=={__version__}"],
            metadata={
                key: getattr(description, key)
                for key in ("sample_rate", "window_samples", "threshold")
            },
        )
