"""The part of a neural model that learns from motion. See runtime/motion/evidence.py."""

import numpy as np
from numpy.typing import NDArray

from snoreml.common.errors import unknown_choice
from snoreml.models.detector import Arrays
from snoreml.runtime.description import Floats
from snoreml.runtime.motion.evidence import SUMMARIES_A_FEATURE, WEIGHT_NAMES

# In the order of the columns of `motion`.
FEATURES = ("magnitude", "binary")
HIDDEN_UNITS = 8
WEIGHT_DECAY = 1.0


class MotionFusion:
    """Until it is fitted, its evidence is zero."""

    def __init__(self, feature: str) -> None:
        if feature not in FEATURES:
            raise unknown_choice("motion", feature, ("none", *FEATURES))
        self.feature = feature
        inputs = len(FEATURES) * SUMMARIES_A_FEATURE
        shapes = (inputs, HIDDEN_UNITS), (HIDDEN_UNITS,), (HIDDEN_UNITS, 1), (1,)
        self.weights: dict[str, Floats] = {
            name: np.zeros(shape, np.float32)
            for name, shape in zip(WEIGHT_NAMES, shapes, strict=True)
        }

    def load_arrays(self, arrays: Arrays) -> None:
        self.weights = {
            name: np.asarray(arrays[name], np.float32).reshape(earlier.shape)
            for name, earlier in self.weights.items()
        }

    def fit(self, summaries: Floats, is_snore: NDArray[np.bool_], seed: int) -> None:
        """With the classes weighted equally, a classifier's logit is their likelihood ratio."""
        from sklearn.neural_network import MLPClassifier
        from sklearn.utils.class_weight import compute_sample_weight

        column = FEATURES.index(self.feature)
        classifier = MLPClassifier(
            (HIDDEN_UNITS,), "tanh", solver="lbfgs", alpha=WEIGHT_DECAY, random_state=seed
        )
        classifier.fit(summaries[:, column], is_snore, compute_sample_weight("balanced", is_snore))
        hidden = np.zeros((len(FEATURES), SUMMARIES_A_FEATURE, HIDDEN_UNITS))
        hidden[column], output = classifier.coefs_
        hidden_bias, output_bias = classifier.intercepts_
        learnt = hidden, hidden_bias, output, output_bias
        self.load_arrays(dict(zip(WEIGHT_NAMES, learnt, strict=True)))
