"""The model description that travels with the weights, and the interface of all that scores."""

from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from snoreml.common.errors import UserError
from snoreml.runtime.context import ContextWeights

Floats = NDArray[np.float32]

LABELS = ("other", "snore")
MOTION_RATE_HZ = 50


def as_mono(audio: Any) -> Floats:
    """One channel of float32 samples.

    Args:
        audio: Floats in ±1: [samples], [1, samples] or [samples, 1].
    """
    array = np.asarray(audio)
    if array.ndim == 0 or sum(size != 1 for size in array.shape) > 1:
        fix = "Give one channel"
        if array.ndim == 2:
            fix += f", or their mean: audio.mean(axis={np.argmin(array.shape)})"
        raise UserError(f"The audio has the shape {list(array.shape)}, which is not mono. {fix}.")
    if array.dtype.kind != "f" and array.size and np.abs(array.astype(float)).max() > 1:
        raise UserError(
            f"The audio holds {array.dtype} samples. Give floats in ±1; for int16, audio / 32768."
        )
    return array.reshape(-1).astype(np.float32, copy=False)


@dataclass(frozen=True)
class Description:
    """Training, ONNX, TFLite and C all derive from this."""

    model: str
    sample_rate: int
    window_samples: int
    hop_samples: int
    threshold: float = 0.5
    labels: tuple[str, ...] = LABELS
    features: dict[str, Any] = field(default_factory=dict)
    # The arguments that rebuild the untrained model.
    settings: dict[str, Any] = field(default_factory=dict)
    # A score speaks of this many samples in the middle of its window; 0 means all of it.
    focus_samples: int = 0
    min_event_windows: int = 1
    uses_motion: bool = False
    # A snore lifts the scores this far beyond each of its ends, so events are cut back by it.
    reach_samples: int = 0
    # The weights of runtime/context.py's stage, if there is one. The threshold applies after it.
    context: dict[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if self.context:
            ContextWeights.from_json(self.context)
        for name in ("sample_rate", "window_samples", "hop_samples", "min_event_windows"):
            value = getattr(self, name)
            if not isinstance(value, int) or value < 1:
                raise UserError(f"{name} is {value!r}. Give a positive whole number.")
        for name in ("focus_samples", "reach_samples"):
            value = getattr(self, name)
            if not isinstance(value, int) or not 0 <= value <= self.window_samples:
                raise UserError(
                    f"{name} is {value!r}. Give a whole number from 0 to the window's "
                    f"{self.window_samples} samples."
                )
        if not isinstance(self.threshold, int | float) or not 0 <= self.threshold <= 1:
            raise UserError(f"threshold is {self.threshold!r}. Give a number from 0 to 1.")

    @property
    def window_s(self) -> float:
        return self.window_samples / self.sample_rate

    @property
    def hop_s(self) -> float:
        return self.hop_samples / self.sample_rate

    @property
    def margin_s(self) -> float:
        """The context on either side of the focus."""
        focus_samples = self.focus_samples or self.window_samples
        return (self.window_samples - focus_samples) / 2 / self.sample_rate

    def complete_windows(self, sample_count: int) -> int:
        return max(0, (sample_count - self.window_samples) // self.hop_samples + 1)

    def windows(self, audio: Floats) -> Floats:
        """A view of the complete windows: [windows, window_samples]."""
        audio = as_mono(audio)
        if len(audio) < self.window_samples:
            return np.empty((0, self.window_samples), np.float32)
        view = np.lib.stride_tricks.sliding_window_view(audio, self.window_samples)
        return view[:: self.hop_samples]

    def padded(self, audio: Floats) -> Floats:
        """A whole recording as it is scored: one shorter than a window ends in silence."""
        audio = as_mono(audio)
        missing = self.window_samples - len(audio)
        return np.pad(audio, (0, missing)) if missing > 0 else audio

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "labels": list(self.labels)}

    @classmethod
    def from_json(cls, content: dict[str, Any], path: Path) -> "Description":
        known = {item.name: content[item.name] for item in fields(cls) if item.name in content}
        try:
            return cls(**{**known, "labels": tuple(known.get("labels", LABELS))})
        except (TypeError, UserError) as error:
            raise UserError(f"{path}: damaged ({error}) Restore it or export again.") from error


class Scorer(Protocol):
    """A trained model or an opened bundle."""

    description: Description

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        """The snore probability of each complete window of mono audio at the model's rate.

        A score depends on its own window alone, so a stream may be cut at any hop. `motion` is
        [steps, 2] at MOTION_RATE_HZ from the audio's first sample: the centred window maximum
        and its binarisation, NaN where the sensor gave nothing.
        """
        ...
