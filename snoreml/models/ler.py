"""Phan's rule: a moving average of the low energy ratio, against a threshold."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from snoreml.common.errors import UserError
from snoreml.features.low_energy import low_band, low_energy_ratios
from snoreml.models.detector import Arrays, Detector
from snoreml.runtime.description import Description, Floats, as_mono

# The paper's 512 samples at 44.1 kHz.
FRAME_S = 512 / 44100


class LowEnergyDetector(Detector):
    """A window is one moving average, and its score is that average."""

    @property
    def cutoff_hz(self) -> float:
        return float(self.description.features["cutoff_hz"])

    @property
    def frame_samples(self) -> int:
        return int(self.description.features["frame_samples"])

    def averages(self, audio: Floats, cutoffs_hz: list[float]) -> Floats:
        """[windows, cut-offs]"""
        description = self.description
        if len(audio) < description.window_samples:
            return np.empty((0, len(cutoffs_hz)), np.float32)
        low = low_band(self.frame_samples, description.sample_rate, cutoffs_hz)
        ratios = low_energy_ratios(audio, self.frame_samples, low)
        windows = sliding_window_view(ratios, description.features["average_frames"], axis=0)
        stride = description.hop_samples // (self.frame_samples // 2)
        return np.asarray(windows[::stride].mean(-1, dtype=np.float64), np.float32)

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        return self.averages(as_mono(audio), [self.cutoff_hz])[:, 0]

    def arrays(self) -> Arrays:
        return {"cutoff_hz": np.array(self.cutoff_hz)}

    def load_arrays(self, arrays: Arrays) -> None:
        features = {**self.description.features, "cutoff_hz": float(arrays["cutoff_hz"])}
        self.description = replace(self.description, features=features)


def build(
    sample_rate: int, cutoff_hz: float, threshold: float, average_frames: int, hop_frames: int
) -> LowEnergyDetector:
    counts = {"average_frames": average_frames, "hop_frames": hop_frames}
    for name, count in counts.items():
        if not isinstance(count, int) or count < 1:
            raise UserError(f"model.{name} is {count!r}. Give a positive whole number.")
    if not isinstance(sample_rate, int) or sample_rate < 1000:
        raise UserError(f"model.sample_rate is {sample_rate!r}. Give 1000 or more, such as 16000.")
    if not isinstance(cutoff_hz, int | float) or not 0 < cutoff_hz < sample_rate / 2:
        raise UserError(
            f"model.cutoff_hz is {cutoff_hz!r}. Give a number between 0 and {sample_rate // 2}."
        )
    step = round(FRAME_S * sample_rate / 2)
    features = {
        "kind": "low_energy_ratio",
        "frame_samples": 2 * step,
        "average_frames": average_frames,
        "cutoff_hz": float(cutoff_hz),
    }
    window_samples, hop_samples = (average_frames + 1) * step, hop_frames * step
    return LowEnergyDetector(
        Description("", sample_rate, window_samples, hop_samples, threshold, features=features)
    )
