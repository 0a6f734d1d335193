"""Stretches of audio to draw windows from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from snoreml.common.errors import UserError
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip
from snoreml.data.weak_labels import Span, weak_snore_spans
from snoreml.runtime.description import Floats

SHORT_CLIP_S = 1.5
JOINED_CLIPS = 10


@dataclass(frozen=True)
class Segment:
    audio: Floats
    is_snore: bool
    group: str
    weight: float = 1.0
    events: tuple[tuple[float, float], ...] | None = None
    generated: bool = False
    # Spans that may or may not be snores, where `events` are not.
    unsure: tuple[tuple[float, float], ...] = ()

    def snore_spans(self, sample_rate: int) -> list[Span]:
        """Its events where they are known, and otherwise what the weak-label rule finds.

        Args:
            sample_rate: The audio's, in Hz.
        """
        if not self.is_snore or self.events is not None:
            return list(self.events or ())
        return weak_snore_spans(self.audio, sample_rate)


def no_windows_error(where: str, label: str) -> UserError:
    """The error for training data that lack a label.

    Args:
        where: The data, as the user knows them.
        label: The missing one.
    """
    return UserError(
        f"{where} has no '{label}' windows to train on. "
        "Add such recordings; `snoreml data` shows what each split holds."
    )


def segments_of(clips: Sequence[Clip], sample_rate: int) -> Iterator[Segment]:
    """One segment a clip, but neighbouring short clips of a group are joined to fill a window.

    Args:
        clips: In the order of their manifest.
        sample_rate: The rate to load them at, in Hz.
    """
    loaded = [(clip, load_clip(clip, sample_rate)) for clip in clips]

    def run_key(item: tuple[Clip, Floats]) -> tuple[str, str, bool]:
        clip, audio = item
        is_short = clip.events is None and len(audio) < SHORT_CLIP_S * sample_rate
        return clip.group, clip.label, is_short

    for (_, _, is_short), items in groupby(loaded, run_key):
        run, size = list(items), JOINED_CLIPS if is_short else 1
        for start in range(0, len(run), size):
            clip = run[start][0]
            parts = [audio for _, audio in run[start : start + size]]
            audio = np.concatenate(parts) if is_short else parts[0]
            yield Segment(
                audio, clip.is_snore, clip.group, clip.weight, clip.events, clip.generated
            )


def steady_noise(rng: np.random.Generator, sample_count: int, sample_rate: int) -> Floats:
    """Generated hiss of any colour, half of the time under a hum with any number of harmonics."""
    frequencies_hz = np.fft.rfftfreq(sample_count, 1 / sample_rate).clip(20)
    shape = frequencies_hz ** rng.uniform(-1.3, 0.4)
    shape /= 1 + (frequencies_hz / np.exp(rng.uniform(5, 10))) ** 2
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(sample_count)) * shape, sample_count)
    noise /= noise.std()
    if rng.random() < 0.5:
        pitch_hz = rng.choice([50, 60, 100, 120, np.exp(rng.uniform(3, 7))])
        phase = 2 * np.pi * pitch_hz * np.arange(sample_count) / sample_rate
        count = int(min(np.exp(rng.uniform(0, 4.5)), 0.45 * sample_rate / pitch_hz))
        slope, scatter = rng.uniform(0, 2), rng.choice([0, 2 * np.pi])
        hum = np.zeros(sample_count)
        for harmonic in range(1, count + 1, rng.integers(1, 3)):
            hum += np.sin(harmonic * phase + scatter * rng.random()) / harmonic**slope
        noise = hum / hum.std() + noise * 10 ** rng.uniform(-4, 0.3)
    return (0.05 * noise).astype(np.float32)
