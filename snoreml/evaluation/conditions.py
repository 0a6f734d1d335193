"""The same clips as other microphones and rooms would give them."""

import zlib

import numpy as np
import soxr

from snoreml.evaluation.scoring import Condition
from snoreml.runtime.description import Floats

TELEPHONE_RATE = 8000


def through_8_khz(audio: Floats, sample_rate: int) -> Floats:
    narrow = soxr.resample(np.asarray(audio), sample_rate, TELEPHONE_RATE)
    restored: Floats = soxr.resample(narrow, TELEPHONE_RATE, sample_rate)[: len(audio)]
    return np.pad(restored, (0, len(audio) - len(restored)))


def quieter_by_20_db(audio: Floats, sample_rate: int) -> Floats:
    return audio * np.float32(0.1)


def with_noise(snr_db: float) -> Condition:
    """Pink noise, `snr_db` below the level of the clip's samples that are not digital silence."""

    def add(audio: Floats, sample_rate: int) -> Floats:
        sounding = audio[audio != 0]
        if len(sounding) < 2:
            return audio
        # Seeded by the clip, so that every model and level gets the same noise.
        rng = np.random.default_rng(zlib.crc32(sounding.tobytes()))
        hz = np.fft.rfftfreq(len(audio), 1 / sample_rate)
        spectrum = np.fft.rfft(rng.standard_normal(len(audio))) / np.sqrt(np.maximum(hz, 20))
        noise = np.fft.irfft(spectrum, len(audio))
        gain = np.sqrt(np.mean(sounding**2) / np.mean(noise**2)) * 10 ** (-snr_db / 20)
        return np.asarray(audio + gain * noise, np.float32)

    return add


CONDITIONS: dict[str, Condition | None] = {
    "as recorded": None,
    "through 8 kHz": through_8_khz,
    "20 dB quieter": quieter_by_20_db,
}
