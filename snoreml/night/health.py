"""Signs that a recording's figures cannot be trusted. Levels are in dB below full scale."""

import numpy as np

from snoreml.common.wording import duration_text
from snoreml.runtime.audio.notes import gaps_text
from snoreml.runtime.description import Floats
from snoreml.runtime.levels import FAINT_DB, LEVEL_STEP_S, SILENCE_DB
from snoreml.runtime.recording import Concern, Recording, Snore, typical_loudness_db
from snoreml.runtime.spans import covered_s, total_s

# A shorter clip may be one sound from end to end, and shows no room.
SHORTEST_ROOM_S = 10.0
SOUND_OVER_ROOM_DB = 10.0

# A step is clipped when this share of its samples is at full scale, or flat at its own peak.
CLIPPED_SAMPLES = 0.01
# Lossy encoders turn clipped audio down a little.
FULL_SCALE = 0.9
QUIETEST_CLIPPED_DB = -30.0
# The start of each step is a fair sample, at an eighth of the cost.
EXAMINED_SAMPLES = 512
# Of the steps that hold sound; and enough of them that one slammed door is not blamed.
HEAVY_CLIPPING = 0.1
ENOUGH_CLIPPED_S, ENOUGH_CLIPPED_SHARE = 10.0, 0.02

# The shipped network finds as many snores at 8 kHz as at 16, an eighth fewer at 6, and half at 4.
NARROWEST_BAND_HZ = 3300
SPECTRUM_SAMPLES, BAND_BINS = 512, 8
# Every step gives a spectrum at first, and then one in so many.
FIRST_SPECTRA, STEPS_A_SPECTRUM = 64, 15
EMPTY_BAND_DB, CLIFF_DB = -80.0, 25.0

GATE_OPENINGS, GATE_CLOSED_SHARE, LONGEST_OPENING_S = 3, 0.2, 10.0
# A floor is judged a minute at a time, since a fan may run for only part of the night.
FLOOR_STEPS = round(60 / LEVEL_STEP_S)
LOUD_FLOOR_DB, STEADY_DB, LOUD_FLOOR_SHARE = -38.0, 6.0, 0.1
ENOUGH_SNORES, MASKED_SNORE_DB, CLEAR_SNORE_DB = 10, 5.0, 12.0
FAINTEST_PEAK_DB = -75.0
_FLOOR_ADVICE = (
    "Move the microphone nearer to the sleeper and away from fans, and turn off automatic gain."
)


def _percent(share: float) -> str:
    return f"{share:.1%}".replace(".0%", "%")


def _clipped_steps(steps: Floats, powers: Floats) -> int:
    sizes = np.abs(steps[powers > 10 ** (QUIETEST_CLIPPED_DB / 10), :EXAMINED_SAMPLES])
    peaks = sizes.max(axis=1, keepdims=True)
    at_peak = sizes >= np.minimum(peaks, FULL_SCALE)
    least = CLIPPED_SAMPLES * sizes.shape[1]
    is_often = np.count_nonzero(at_peak, axis=1) >= least
    at_peak, peaks = at_peak[is_often], peaks[is_often, 0]
    # A tone also meets its peak often, but never stays there.
    stays = (at_peak[:, 2:] & at_peak[:, 1:-1] & at_peak[:, :-2]).any(axis=1)
    return int((stays | (peaks >= FULL_SCALE)).sum())


def _silence(recording: Recording, is_gated: bool) -> str | None:
    gaps_s = total_s(recording.gaps)
    silent_s = total_s(recording.unheard) - gaps_s
    if silent_s <= (2 * LEVEL_STEP_S * len(recording.gaps)):
        return None
    cause = "" if is_gated else ", as from a dead or muted microphone"
    return (
        f"{_percent(silent_s / (recording.duration_s - gaps_s))} of it is digital silence{cause}. "
        f"Those {duration_text(silent_s)} count as not heard, and not as quiet."
    )


def _gaps(recording: Recording) -> str | None:
    if not recording.gaps:
        return None
    return f"It has {gaps_text(recording.gaps)}. That time counts as not heard, and not as quiet."


def _gate(levels_db: Floats) -> str | None:
    is_open = levels_db >= FAINT_DB
    edges = np.flatnonzero(np.diff(is_open, prepend=False, append=False))
    openings_s = (edges[1::2] - edges[::2]) * LEVEL_STEP_S
    if len(openings_s) < GATE_OPENINGS or 1 - is_open.mean() < GATE_CLOSED_SHARE:
        return None
    if np.median(openings_s) > LONGEST_OPENING_S:
        return None
    return (
        f"It falls silent between sounds, for {_percent(1 - is_open.mean())} of the time, as with "
        "a noise gate. Soft snores are lost. Turn off the recorder's noise suppression."
    )


def _floor(levels_db: Floats, snores: list[Snore]) -> str | None:
    """The gain is unknown, so the snores that were found are the best yardstick."""
    loudness_db = typical_loudness_db(snores)
    if len(snores) >= ENOUGH_SNORES and loudness_db < MASKED_SNORE_DB:
        return (
            f"Its snores stand only {loudness_db:.0f} dB over its noise floor, which will hide "
            f"softer ones. {_FLOOR_ADVICE}"
        )
    minutes = np.array_split(levels_db, max(1, len(levels_db) // FLOOR_STEPS))
    shortest = len(minutes[-1])
    floors_db, middles_db = np.percentile([one[:shortest] for one in minutes], (10, 50), axis=1)
    is_loud = (floors_db > LOUD_FLOOR_DB) & (middles_db - floors_db < STEADY_DB)
    if loudness_db >= CLEAR_SNORE_DB:
        is_loud &= floors_db > np.percentile(levels_db, 10) + loudness_db - CLEAR_SNORE_DB
    if is_loud.mean() < LOUD_FLOOR_SHARE:
        return None
    return (
        f"Its noise floor is at {np.median(floors_db[is_loud]):.0f} dBFS for "
        f"{_percent(is_loud.mean())} of the time, which can hide snores. {_FLOOR_ADVICE}"
    )


def _faint(levels_db: Floats) -> str | None:
    if not FAINT_DB <= levels_db.max() < FAINTEST_PEAK_DB:
        return None
    return (
        f"Its loudest moment is only {levels_db.max():.0f} dBFS, so snores may be lost in the "
        "recorder's own noise. Check the microphone, and raise its gain."
    )


class HealthCheck:
    """Counts clipping and averages the spectrum as the audio streams past.

    Args:
        sample_rate: That of the audio, in Hz.
    """

    def __init__(self, sample_rate: int) -> None:
        self._sample_rate = sample_rate
        self._steps = self._clipped_steps = self._spectra = 0
        # So scaled that white noise reads its own level in every band.
        taper = np.hanning(SPECTRUM_SAMPLES)
        self._taper = (taper / np.sqrt(np.mean(taper**2))).astype(np.float32)
        # Summed as powers, which the loud moments rule, and as levels, which the room rules.
        self._band_powers = np.zeros(SPECTRUM_SAMPLES // 2 // BAND_BINS)
        self._band_levels_db = np.zeros_like(self._band_powers)

    def push(self, steps: Floats, powers: Floats) -> None:
        """Take a batch from `LevelMeter.push`.

        Args:
            steps: [steps, samples].
            powers: Each step's mean square.
        """
        self._clipped_steps += _clipped_steps(steps, powers)
        numbers = self._steps + np.arange(len(steps))
        self._steps += len(steps)
        is_sampled = (numbers < FIRST_SPECTRA) | (numbers % STEPS_A_SPECTRUM == 0)
        frames = steps[is_sampled & (powers > 10 ** (FAINT_DB / 10)), :SPECTRUM_SAMPLES]
        if len(frames) and frames.shape[1] == SPECTRUM_SAMPLES:
            bins = np.fft.rfft(frames * self._taper, norm="ortho")[:, 1:]
            bands = (np.abs(bins) ** 2).reshape(len(frames), -1, BAND_BINS).mean(axis=2)
            self._band_powers += bands.sum(axis=0)
            self._band_levels_db += 10 * np.log10(bands + 1e-20).sum(axis=0)
            self._spectra += len(frames)

    def concerns(
        self, recording: Recording, levels_db: Floats, file_rate: int | None
    ) -> list[Concern]:
        """What is wrong with the recording, if anything.

        Args:
            recording: Its findings.
            levels_db: The level of each of its steps.
            file_rate: Its own sample rate in Hz, if known.
        """
        edges_s = np.arange(len(levels_db) + 1) * LEVEL_STEP_S
        if recording.gaps:
            levels_db = levels_db[np.diff(covered_s(recording.gaps, edges_s)) < LEVEL_STEP_S / 2]
        audible_db = levels_db[levels_db > SILENCE_DB + 1]
        shows_room = len(levels_db) * LEVEL_STEP_S >= SHORTEST_ROOM_S
        gate = _gate(levels_db) if shows_room else None
        has_floor = len(audible_db) * LEVEL_STEP_S >= SHORTEST_ROOM_S
        messages = {
            "gap": _gaps(recording),
            "silence": _silence(recording, bool(gate)),
            "noise_gate": gate,
            "clipping": self._clipping(audible_db),
            "narrow_band": self._narrow_band(file_rate),
            "noise_floor": _floor(audible_db, recording.snores) if has_floor and not gate else None,
            "too_faint": _faint(audible_db) if has_floor else None,
        }
        return [Concern(kind, message) for kind, message in messages.items() if message]

    def _clipping(self, levels_db: Floats) -> str | None:
        enough = min(ENOUGH_CLIPPED_S / LEVEL_STEP_S, ENOUGH_CLIPPED_SHARE * len(levels_db))
        if self._clipped_steps < max(2, enough):
            return None
        sounds = (levels_db > np.percentile(levels_db, 10) + SOUND_OVER_ROOM_DB).sum()
        share = self._clipped_steps / max(sounds, self._clipped_steps)
        if share < HEAVY_CLIPPING:
            return None
        return (
            f"{share:.0%} of its louder moments are clipped, which distorts snores and their "
            "loudness. Lower the gain, or move the microphone further away."
        )

    def _measured_band_hz(self) -> float:
        """Where the spectrum falls off a cliff, as when narrow audio was saved at a higher rate."""
        width_hz = BAND_BINS * self._sample_rate / SPECTRUM_SAMPLES
        tops_hz = (np.arange(len(self._band_powers)) + 1) * width_hz
        is_high = tops_hz > 1.3 * NARROWEST_BAND_HZ
        if not self._spectra or not is_high.any():
            return np.inf
        room_db = self._band_levels_db / self._spectra
        high_db = 10 * np.log10(self._band_powers[is_high].max() / self._spectra + 1e-20)
        low_db = np.median(room_db[tops_hz <= NARROWEST_BAND_HZ / 2])
        if high_db > min(EMPTY_BAND_DB, low_db - CLIFF_DB):
            return np.inf
        return float(tops_hz[room_db > low_db - CLIFF_DB].max())

    def _narrow_band(self, file_rate: int | None) -> str | None:
        band_hz = min(self._measured_band_hz(), file_rate / 2 if file_rate else np.inf)
        if band_hz >= min(NARROWEST_BAND_HZ, self._sample_rate / 2):
            return None
        return (
            f"Its bandwidth is too low: it holds no sound above {band_hz / 1000:.2g} kHz, so "
            "snores will be missed. Record at a sample rate of 16 kHz or more."
        )
