"""One of our own detectors as an encoder."""

import hashlib
from functools import cached_property

import numpy as np
import torch

from snoreml.models.detector import Detector
from snoreml.models.encoders.encoder import Encoder, Encoding
from snoreml.models.neural import NeuralDetector, dense_layers, inputs_of
from snoreml.models.provenance import lineage_through, terms_of
from snoreml.runtime.description import Floats


class TrainedEncoder(Encoder):
    """A network's embedding is what its first dense layer takes. Other models give only a score.

    Args:
        detector: A trained detector of any kind.
    """

    def __init__(self, detector: Detector) -> None:
        super().__init__(detector.provenance.get("run_name") or detector.description.model)
        self.detector = detector
        self.sample_rate = detector.description.sample_rate
        self.window_samples = detector.description.window_samples

    @cached_property
    def identity(self) -> str:
        digest = hashlib.sha256(repr(self.detector.description).encode())
        for array in self.detector.arrays().values():
            digest.update(array.tobytes())
        return digest.hexdigest()

    @property
    def terms(self) -> list[str]:
        return terms_of(self.detector.provenance)

    def lineage(self, role: str) -> list[str]:
        return lineage_through(self.detector, role)

    @torch.no_grad()
    def encode_windows(self, windows: Floats) -> Encoding:
        detector = self.detector
        if isinstance(detector, NeuralDetector) and (
            dense := dense_layers(detector.network.layers)
        ):
            with inputs_of(dense[0]) as taken:
                logits = detector.network.eval()(torch.from_numpy(windows))
            return Encoding(logits.sigmoid()[:, 0].numpy(), taken[-1].numpy())
        score = np.array([detector.score(window)[0] for window in windows])
        return Encoding(score, score[:, None])
