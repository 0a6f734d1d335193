"""The first release's training calls that today's code has no use for, as thin adaptors.

`snoreml.moves` leads their old import paths here. Nothing else imports this module.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, make_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from snoreml.data.manifest import Manifest
from snoreml.features.spectral import SpectralFeatures
from snoreml.models.encoders.yamnet import YamnetEncoder
from snoreml.models.neural import NeuralDetector, WaveformNetwork
from snoreml.runtime.description import Floats
from snoreml.training.context import FitContext
from snoreml.training.fitting import MIXTURES_PRESET, WINDOWS_PRESET
from snoreml.training.module import DetectorModule
from snoreml.training.samplers.cache import SpectrogramCache, build_cache
from snoreml.training.samplers.frame_labels import FrameLabels, loud_frames, weak_labels
from snoreml.training.samplers.segments import Segment
from snoreml.training.samplers.waveform import WaveformSampler
from snoreml.training.settings import FitSettings
from snoreml.training.trainer import fit_module
from snoreml.training.validation import Validation, validation_windows

COLOUR_KNOTS_HZ = (60, 150, 400, 1000, 2500, 6000)
NARROWBAND_CUTOFF_HZ = (3400, 7600)
TEACHERS = ("auto", "yamnet", "none")
FEATURE_MEAN, FEATURE_STD = -8.0, 2.0
Bytes = NDArray[np.uint8]

_WINDOWS = "optimiser learning_rate weight_decay schedule select_by mixed_precision workers"
_MIXTURES = "batch_size learning_rate weight_decay dropout distillation average_share"
WindowsPlan = make_dataclass("Plan", f"steps validations {_WINDOWS}".split(), frozen=True)
MixturesPlan = make_dataclass("Plan", f"steps validations {_MIXTURES}".split(), frozen=True)


class Batches(WaveformSampler):
    def __getitem__(self, step: int) -> tuple[Tensor, Tensor]:  # type: ignore[override]
        return super().__getitem__(step)[:2]


class Learner(DetectorModule):
    preset = WINDOWS_PRESET

    def __init__(
        self,
        network: WaveformNetwork,
        sampler: Any,
        validation: Validation | None,
        plan: Any,
        context: FitContext,
    ) -> None:
        sampler.seed = context.seed
        sampler.batch_size = getattr(plan, "batch_size", sampler.batch_size)
        super().__init__(network, sampler, validation, FitSettings.of(self.preset | asdict(plan)))

    def fit(self, context: FitContext) -> None:
        fit_module(self, context)


class MixtureLearner(Learner):
    preset = MIXTURES_PRESET


@dataclass(frozen=True)
class Opinion:
    belief: Floats
    embedding: Floats


class Teacher(YamnetEncoder):
    def opinion(self, audio: Floats, sample_rate: int, centres_s: Floats, hop_s: float) -> Opinion:
        encoding = self.encode(audio, sample_rate, hop_s)
        assert encoding.score is not None
        rows = np.rint(centres_s / hop_s).astype(int).clip(0, len(encoding.score) - 1)
        return Opinion(encoding.score[rows], encoding.embedding[rows])


def build_bank(
    takes: Sequence[Segment],
    features: SpectralFeatures,
    sample_rate: int,
    *,
    teacher: Teacher | None = None,
    **options: Any,
) -> SpectrogramCache:
    return build_cache(
        takes, features, sample_rate, teachers=[teacher] if teacher else [], **options
    )


def snoring_moments(prominence: Floats, belief: Floats | None) -> FrameLabels:
    return weak_labels(loud_frames(prominence), loud_frames(prominence), belief)


def validation_set(
    detector: NeuralDetector, manifest: Manifest, whole_clips: bool = False
) -> Validation | None:
    found = validation_windows(detector, manifest, whole_clips)
    return found and (detector.network.features.from_mel_power(found[0]), found[1])
