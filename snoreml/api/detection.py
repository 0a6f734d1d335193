"""Finding snores from Python. None of this needs torch or MLflow for a bundle."""

import os
from collections.abc import Iterable
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from snoreml.common.errors import UserError
from snoreml.runtime.audio.io import stream_audio
from snoreml.runtime.description import Floats, Scorer
from snoreml.runtime.events import Event, EventStream
from snoreml.runtime.stream import ScoreStream
from snoreml.tracking.references import resolve_run

MOST_CHANNELS = 16
BLOCK_SAMPLES = 1 << 20
RATES_HZ = (1000, 768_000)


def load(run: str | os.PathLike[str] = "pretrained", *, threads: int = 1) -> Scorer:
    """A model that scores audio.

    Args:
        run: Whatever `run=` takes: a shipped model such as "pretrained", a bundle's folder, a
            run's name or id, "latest", or an MLflow address.
        threads: How many cores a bundle's graphs may use.
    """
    source = resolve_run(run)
    return source.scorer(None if source.run_id else threads)


def _by_channel(recording: ArrayLike) -> np.ndarray:
    """[samples, channels]"""
    samples = np.asarray(recording)
    if samples.ndim == 1:
        samples = samples[:, None]
    elif samples.ndim == 2 and 0 < samples.shape[0] < samples.shape[1]:
        samples = samples.T
    is_audio = samples.dtype.kind == "f" or samples.dtype in (np.uint8, np.int16, np.int32)
    if not is_audio or samples.ndim != 2 or samples.shape[1] > MOST_CHANNELS:
        raise UserError(
            f"The recording is {samples.dtype} of the shape {list(np.shape(recording))}. Give a "
            "path, or floats in ±1 or PCM integers: [samples], or with an axis of channels."
        )
    return samples


def _mono(block: np.ndarray) -> Floats:
    mono: Floats = block.mean(axis=1, dtype=np.float32)
    if block.dtype.kind != "f":
        limits = np.iinfo(block.dtype)
        half = (limits.max - limits.min + 1) // 2
        return (mono - np.float32(limits.min + half)) / np.float32(half)
    if not np.isfinite(mono).all():
        raise UserError("The recording holds NaN or infinity. Replace them: np.nan_to_num(audio).")
    return mono


def _array_blocks(recording: ArrayLike, from_rate: float, to_rate: int) -> Iterable[Floats]:
    if not (isinstance(from_rate, Real) and RATES_HZ[0] <= from_rate <= RATES_HZ[1]):
        raise UserError(f"sample_rate is {from_rate!r}. Give samples a second, such as 44100.")
    samples = _by_channel(recording)
    starts = range(0, len(samples), BLOCK_SAMPLES)
    blocks = (_mono(samples[start : start + BLOCK_SAMPLES]) for start in starts)
    if from_rate == to_rate:
        yield from blocks
        return
    import soxr

    resampler = soxr.ResampleStream(from_rate, to_rate, 1)
    yield from map(resampler.resample_chunk, blocks)
    yield resampler.resample_chunk(np.empty(0, np.float32), last=True)


def find_snores(
    scorer: Scorer,
    recording: str | os.PathLike[str] | ArrayLike,
    sample_rate: float | None = None,
) -> list[Event]:
    """The events that `snoreml detect` finds, in constant memory.

    Args:
        scorer: What `load` or `Run.detector` returns.
        recording: An audio file, or samples: floats in ±1, or uint8, int16 or int32 PCM. Channels
            may be either axis, and are averaged as a file's are.
        sample_rate: Of the samples, in Hz. By default it is the model's own. A file states its own.
    """
    if not hasattr(scorer, "description"):
        raise UserError(
            f"scorer is a {type(scorer).__name__}. Give snoreml.load(RUN) or run.detector()."
        )
    rate = scorer.description.sample_rate
    blocks: Iterable[Floats]
    if isinstance(recording, str | os.PathLike):
        blocks = stream_audio(Path(recording), rate)
    else:
        blocks = _array_blocks(recording, rate if sample_rate is None else sample_rate, rate)
    scores, events = ScoreStream(scorer), EventStream(scorer.description)
    found = [event for block in blocks for event in events.push(scores.push(block))]
    return found + events.push(scores.finish()) + events.finish(scores.duration_s)
