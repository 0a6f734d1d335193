"""Versions of a user's few recordings, and other sounds as that user's room would give them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import soxr
from numpy.random import Generator

from snoreml.data.acoustics import convolved, gain, microphone_response
from snoreml.data.synthetic.sounds import room_response
from snoreml.evaluation.bedroom.levels import STEP_S, half_second_powers, loudest_power, mean_power
from snoreml.evaluation.bedroom.tracks import as_floor
from snoreml.runtime.description import Floats
from snoreml.training.samplers.segments import Segment

MAX_SPEED_CHANGE, COLOUR_DB, MAX_GAIN_DB = 0.15, 4.0, 8.0
# How far the floor is raised, which makes the sounds fainter.
ADDED_FLOOR_DB = (-12.0, 0.0)
DECOY_LEVELS_DB = (3.0, 20.0)
FLOOR_SAMPLE_S = 2.0


def quietest_stretch(segments: Sequence[Segment], sample_rate: int) -> Floats | None:
    """A sample of the room's floor. It is None where the recordings are all short or silent."""
    steps, best = round((FLOOR_SAMPLE_S - 0.5) / STEP_S), None
    for segment in segments:
        powers = half_second_powers(segment.audio, sample_rate)
        if len(powers) > steps:
            stretches = np.lib.stride_tricks.sliding_window_view(powers, steps)
            # Digital silence is no floor.
            peaks = np.where(stretches.min(1) > 1e-12, stretches.max(1), np.inf)
            first = round(peaks.argmin() * STEP_S * sample_rate)
            if peaks.min() < (best[0] if best else np.inf):
                best = peaks.min(), segment.audio[first:][: round(FLOOR_SAMPLE_S * sample_rate)]
    return best[1] if best else None


def _floor_for(audio: Floats, floor: Floats, rng: Generator, sample_rate: int) -> Floats:
    return as_floor(floor, rng, sample_rate, len(audio) / sample_rate)


def varied(segment: Segment, floor: Floats | None, rng: Generator, sample_rate: int) -> Segment:
    """At another speed, colour and level, and somewhat fainter."""
    speed = 1 + rng.uniform(-MAX_SPEED_CHANGE, MAX_SPEED_CHANGE)
    audio = soxr.resample(segment.audio, sample_rate * speed, sample_rate, "LQ")
    audio = convolved(audio, microphone_response(rng, sample_rate, COLOUR_DB))
    if floor is not None:
        audio += gain(rng.uniform(*ADDED_FLOOR_DB)) * _floor_for(audio, floor, rng, sample_rate)
    events, unsure = (
        tuple((a / speed, b / speed) for a, b in spans or ())
        for spans in (segment.events, segment.unsure)
    )
    audio *= gain(rng.uniform(-MAX_GAIN_DB, MAX_GAIN_DB))
    return replace(segment, audio=audio, events=events or None, unsure=unsure)


def decoys(
    sounds: Sequence[Segment], floor: Floats, rng: Generator, sample_rate: int
) -> Iterator[Segment]:
    """Sounds over the user's floor, so that the model cannot learn that all in this room snores."""
    floor_power = mean_power(floor, sample_rate)
    for sound in sounds:
        heard = convolved(sound.audio, room_response(rng, sample_rate))
        scale = (floor_power / loudest_power(heard, sample_rate)) ** 0.5
        heard *= gain(rng.uniform(*DECOY_LEVELS_DB)) * np.float32(scale)
        yield replace(sound, audio=heard + _floor_for(heard, floor, rng, sample_rate))
