"""Hold the int8 detector against the float one, and its forms against each other."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snoreml.common.errors import UserError
from snoreml.data.manifest import Clip
from snoreml.evaluation.metrics import average_precision
from snoreml.evaluation.scoring import score_clips
from snoreml.export.mcu.calibration import float_features
from snoreml.export.mcu.quantise import QuantisedStage
from snoreml.export.mcu.runtimes import CDetector, Int8s, ReferenceLiteRt, TfliteMicro
from snoreml.export.mcu.tables import PCM_FULL_SCALE
from snoreml.export.mcu.toolchain import to_pcm
from snoreml.export.target import score_each
from snoreml.models.detector import Detector
from snoreml.runtime.context import ContextStream
from snoreml.runtime.description import Floats, Scorer

# Beyond this mean error in probability, the int8 network is no longer the model that was trained.
MOST_MEAN_SCORE_ERROR = 0.1
# Fixed point may miss by a few steps in bands some 100 dB below the loudest, so its mean is held.
MOST_MEAN_FIXED_POINT_STEPS = 0.1
CONTEXT_TOLERANCE = 1e-3


def checked_difference(what: str, first: ArrayLike, second: ArrayLike, limit: float) -> float:
    same_shape = np.shape(first) == np.shape(second)
    gaps = np.abs(np.subtract(first, second, dtype=np.float64)) if same_shape else np.array(np.inf)
    if not gaps.max() <= limit:
        raise UserError(
            f"{what} differ by {gaps.max():.3g}, and the limit is {limit:g}, so nothing was "
            "exported. If CC names a compiler with flags such as -ffast-math, unset it. "
            "Otherwise please report this."
        )
    return float(gaps.max())


def _score_errors(scores: Floats, expected: Floats) -> dict[str, float]:
    errors = np.abs(scores - expected)
    if not errors.mean() <= MOST_MEAN_SCORE_ERROR:
        raise UserError(
            f"The int8 network's scores are {errors.mean():.2g} from the trained model's on "
            f"average, and the limit is {MOST_MEAN_SCORE_ERROR}, so nothing was exported. Export "
            "with the run's data on disk, so that calibration hears it, or train again."
        )
    return {"mean_score_error": float(errors.mean()), "max_score_error": float(errors.max())}


def _feature_steps(c_features: Int8s, features: Int8s, fixed_point: bool) -> float:
    what = "The int8 features of C and Python"
    if not fixed_point:
        return checked_difference(what, c_features, features, 1)
    steps = np.abs(c_features.astype(int) - features)
    checked_difference(f"On average, t{what[1:]}", steps.mean(), 0, MOST_MEAN_FIXED_POINT_STEPS)
    return float(steps.max())


def verify_context(library: CDetector, audio: Floats) -> dict[str, float]:
    """How far the C's context stage is from Python's, on the same scores.

    Args:
        library: Of a model with a context stage. For others the result is empty.
        audio: Longer than the stage's spans.
    """
    if not (context := library.description.context):
        return {}
    scores, what = library.score(audio), "The corrected scores of C and Python"
    both = library.decide(scores)[0], ContextStream(context).push(scores)
    return {"max_context_difference": checked_difference(what, *both, CONTEXT_TOLERANCE)}


def verify_windows(
    detector: Detector,
    stages: Sequence[QuantisedStage],
    interpreter: TfliteMicro | ReferenceLiteRt,
    library: CDetector | None,
    windows: Floats,
    fixed_point: bool = False,
) -> dict[str, Any]:
    """Every form hears the same 16-bit samples."""
    pcm, logit_scale = to_pcm(windows), stages[-1].output
    heard = (pcm / PCM_FULL_SCALE).astype(np.float32)
    expected = score_each(detector, heard)
    features = stages[0].input.to_int8(float_features(detector, heard)[:, 0].numpy())

    def tflite_logits(inputs: Any) -> Floats:
        return logit_scale.from_int8(np.array([interpreter.output(one) for one in inputs], np.int8))

    scores = (1 / (1 + np.exp(-tflite_logits(features)))).astype(np.float32)
    figures = {"tflite": {"runtime": interpreter.name, **_score_errors(scores, expected)}}
    if library is None:
        return figures
    c_features = np.stack([library.features(window) for window in pcm])
    c_steps = np.array([library.logit(window) for window in pcm]) / logit_scale.step
    tflite_steps = tflite_logits(c_features) / logit_scale.step
    return figures | {
        "c": {
            "max_feature_steps": _feature_steps(c_features, features, fixed_point),
            "unequal_feature_share": float(np.mean(c_features != features)),
            "max_steps_from_tflite": checked_difference(
                "The int8 outputs of C and the .tflite", c_steps, tflite_steps, 1
            ),
            **_score_errors(score_each(library, heard), expected),
        }
    }


def precision_lost(detector: Detector, library: Scorer, clips: Sequence[Clip]) -> dict[str, float]:
    """Clip average precision of the float model and the C. Empty unless both labels occur."""
    is_snore = [clip.is_snore for clip in clips]
    if len(set(is_snore)) < 2:
        return {}
    float_ap, c_ap = (
        average_precision(is_snore, [one.score for one in score_clips(scorer, clips, title=title)])
        for title, scorer in (("Scoring in float", detector), ("Scoring in C", library))
    )
    return {"clips": len(clips), "float_ap": float_ap, "c_ap": c_ap, "ap_lost": float_ap - c_ap}
