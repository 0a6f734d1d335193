"""Generated sounds of a sleeper, from source-filter models. Each peaks at 1; callers set levels."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from snoreml.runtime.description import Floats

# A centre frequency and a bandwidth, in Hz.
Resonance = tuple[float, float]


@dataclass(frozen=True)
class Sleeper:
    # The soft palate flutters at 25-150 Hz; the tongue base vibrates faster.
    flutter_hz: float
    resonances: tuple[Resonance, ...]
    # The share of turbulent airflow in a snore, against the slaps of tissue.
    breathiness: float
    snore_s: float
    breath_period_s: float


def random_sleeper(rng: Generator) -> Sleeper:
    airway = rng.uniform(0.8, 1.25)
    centres_hz = airway * np.array([160, 480, 1150, 2400, 3700]) * rng.uniform(0.8, 1.2, 5)
    period_s = rng.uniform(3.2, 5.2)
    return Sleeper(
        flutter_hz=float(np.exp(rng.uniform(np.log(28), np.log(170)))),
        resonances=tuple((float(hz), 40 + hz * rng.uniform(0.08, 0.25)) for hz in centres_hz),
        breathiness=rng.uniform(0.1, 0.55),
        snore_s=period_s * rng.uniform(0.2, 0.38),
        breath_period_s=period_s,
    )


def peak_normalised(sound: np.ndarray) -> Floats:
    return (sound / max(float(np.abs(sound).max()), 1e-12)).astype(np.float32)


def filtered(
    sound: np.ndarray,
    sample_rate: int,
    resonances: tuple[Resonance, ...] = (),
    *,
    low_hz: float = 30.0,
    high_hz: float = 7000.0,
) -> np.ndarray:
    """Through parallel two-pole resonators and a gentle band-pass, at unit power."""
    size = 1 << (len(sound) + sample_rate // 20).bit_length()
    s = (1j * np.fft.rfftfreq(size, 1 / sample_rate)).astype(np.complex64)
    response = (s / (s + low_hz)) ** 2 * high_hz / (s + high_hz)
    if resonances:
        response *= sum(width * s / (s * s + width * s + hz * hz) for hz, width in resonances)
    shaped = np.fft.irfft(np.fft.rfft(sound.astype(np.float32), size) * response)[: len(sound)]
    return np.asarray(shaped / max(float(shaped.std()), 1e-12))


def wander(rng: Generator, count: int, points: int) -> np.ndarray:
    """A slow random curve of about unit size."""
    knots = rng.standard_normal(max(2, points))
    return np.interp(np.linspace(0, len(knots) - 1, count), np.arange(len(knots)), knots)


def pulses(rng: Generator, rate_hz: np.ndarray, sample_rate: int, shimmer: float) -> np.ndarray:
    """One impulse a cycle, of uneven strength."""
    cycles = np.floor(np.cumsum(rate_hz) / sample_rate)
    return np.diff(cycles, prepend=0) * np.exp(shimmer * rng.standard_normal(len(cycles)))


def _airflow(rng: Generator, count: int) -> np.ndarray:
    return np.abs(np.sin(np.pi * np.linspace(0, 1, count) ** rng.uniform(0.75, 1.5)))


def snore(
    sleeper: Sleeper, rng: Generator, sample_rate: int, duration_s: float | None = None
) -> Floats:
    """One inhalation: tissue slaps the airway shut, and air rushes through between the slaps."""
    count = round((duration_s or sleeper.snore_s * rng.uniform(0.8, 1.2)) * sample_rate)
    flow = _airflow(rng, count)
    jitter = 0.05 * wander(rng, count, count * 40 // sample_rate) + 0.06 * wander(rng, count, 4)
    flutter_hz = sleeper.flutter_hz * rng.uniform(0.88, 1.12) * (0.85 + 0.2 * flow + jitter)
    opening = np.sin(np.pi * np.cumsum(flutter_hz) / sample_rate) ** 2
    shift = rng.uniform(0.93, 1.07)
    airway = tuple((hz * shift, width) for hz, width in sleeper.resonances)
    slaps = filtered(pulses(rng, flutter_hz, sample_rate, 0.25), sample_rate, airway, high_hz=350)
    rush = filtered(rng.standard_normal(count) * (0.15 + opening), sample_rate, airway, high_hz=900)
    mixture = (1 - sleeper.breathiness) * slaps + sleeper.breathiness * rush
    return peak_normalised(mixture * flow**0.6 * np.exp(0.15 * wander(rng, count, 8)))


def breath(
    sleeper: Sleeper, rng: Generator, sample_rate: int, duration_s: float | None = None
) -> Floats:
    """One breath in or out through an open airway: turbulence, and no flutter."""
    seconds = duration_s or sleeper.breath_period_s * rng.uniform(0.25, 0.36)
    count = round(seconds * sample_rate)
    airway = tuple((hz, 2.5 * width) for hz, width in sleeper.resonances[1:])
    noise = rng.standard_normal(count)
    rush = filtered(noise, sample_rate, airway, low_hz=200, high_hz=rng.uniform(900, 4000))
    return peak_normalised(rush * _airflow(rng, count) ** 1.3)


def cough(sleeper: Sleeper, rng: Generator, sample_rate: int) -> Floats:
    """One to three explosive bursts, each ending in a short voiced phase."""
    bursts = []
    for index in range(rng.integers(1, 4)):
        time_s = np.arange(round(rng.uniform(0.28, 0.45) * sample_rate)) / sample_rate
        noise = rng.standard_normal(len(time_s))
        blast = filtered(noise, sample_rate, sleeper.resonances[1:], low_hz=250)
        folds = pulses(rng, rng.uniform(180, 340) * (1 - 0.6 * time_s), sample_rate, 0.2)
        voice = filtered(folds, sample_rate, sleeper.resonances[1:], high_hz=800)
        onset = np.minimum(time_s / 0.008, 1) * np.exp(-time_s / 0.07)
        tail = 0.3 * np.exp(-(((time_s - 0.19) / 0.04) ** 2))
        bursts.append(0.75**index * (blast * onset + voice * tail))
    return peak_normalised(np.concatenate(bursts))


def rustle(rng: Generator, sample_rate: int, duration_s: float) -> Floats:
    """Bedclothes, as someone turns over."""
    count = round(duration_s * sample_rate)
    friction = filtered(rng.standard_normal(count), sample_rate, low_hz=rng.uniform(400, 1500))
    crackle = np.exp(0.8 * wander(rng, count, round(duration_s * 25)))
    return peak_normalised(friction * crackle * _airflow(rng, count))


def room_noise(rng: Generator, sample_rate: int, duration_s: float) -> Floats:
    """The steady rumble and hiss of a quiet room and its microphone."""
    noise = rng.standard_normal(round(duration_s * sample_rate))
    rumble = filtered(noise, sample_rate, high_hz=rng.uniform(60, 600))
    return peak_normalised(rumble + rng.uniform(0.05, 0.4) * noise[::-1])


def room_response(rng: Generator, sample_rate: int) -> Floats:
    """A bedroom's impulse response: the direct sound, then a tail that loses its treble first."""
    decay_s = rng.uniform(0.15, 0.6)
    time_s = np.arange(round(decay_s * sample_rate)) / sample_rate
    noise = rng.standard_normal((2, len(time_s)))
    bass = filtered(noise[0], sample_rate, high_hz=1200) * 10 ** (-3 * time_s / decay_s)
    response = (bass + noise[1] * 10 ** (-5 * time_s / decay_s)) * (time_s > 0.003)
    response *= 10 ** (rng.uniform(-12, 3) / 20) / np.linalg.norm(response)
    response[0] = 1
    return peak_normalised(response)


def add_at(audio: Floats, sound: Floats, start_s: float, sample_rate: int) -> None:
    """Add in place whatever part of the sound falls inside the audio."""
    first = round(start_s * sample_rate)
    part = sound[max(0, -first) : max(0, len(audio) - first)]
    audio[max(0, first) : max(0, first) + len(part)] += part
