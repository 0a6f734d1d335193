"""Sound levels of a night, and the stretches in which the microphone gave nothing."""

from array import array

import numpy as np

from snoreml.runtime.description import Floats
from snoreml.runtime.spans import Span

LEVEL_STEP_S = 0.25
SILENCE_DB = -100.0
# About the last bit of 16-bit audio, which is all that some dead inputs give.
FAINT_DB = -88.0
# A noise gate closes between two breaths, and that must not count as a dead microphone.
SHORTEST_SILENCE_S = 5.0
SHORTEST_FAINT_S = 60.0


def decibels(power: Floats) -> Floats:
    """Levels relative to full scale, no lower than SILENCE_DB.

    Args:
        power: Mean squares.
    """
    return 10 * np.log10(np.maximum(power, 10 ** (SILENCE_DB / 10)))


def _powers(steps: Floats) -> Floats:
    # Less the mean, because some microphones add a constant offset.
    rows, ones = steps[:, None, :], np.ones((steps.shape[1], 1), steps.dtype)
    offsets = ((rows @ ones).ravel() / len(ones)) ** 2
    powers: Floats = (rows @ steps[:, :, None]).ravel() / len(ones) - offsets
    if (is_rounded_away := powers < 1e-3 * offsets).any():
        powers[is_rounded_away] = steps[is_rounded_away].var(axis=1, dtype=np.float64)
    return powers


class LevelMeter:
    """Keeps four sound levels a second (half a megabyte a night), and no audio.

    Args:
        sample_rate: That of the audio, in Hz.
    """

    def __init__(self, sample_rate: int) -> None:
        self._sample_rate = sample_rate
        self._step = max(1, round(LEVEL_STEP_S * sample_rate))
        self.step_s = self._step / sample_rate
        # Long stretches of digital silence, in order. The last may still be growing.
        self.silences: list[Span] = []
        self._powers = array("f")
        self._rest: Floats = np.empty(0, np.float32)
        # The steps at which the present runs of faint and of silent steps began, and the last.
        self._faint_from = self._silent_from = 0
        self._last_faint = -2

    @property
    def duration_s(self) -> float:
        return (len(self._powers) * self._step + len(self._rest)) / self._sample_rate

    def push(self, audio: Floats) -> list[tuple[Floats, Floats]]:
        """The steps that this audio completes, in batches: [steps, samples], and their powers.

        Args:
            audio: The next block, of any length.
        """
        missing = -len(self._rest) % self._step
        self._rest = np.concatenate([self._rest, audio[:missing]], dtype=np.float32)
        if len(audio) < missing:
            return []
        whole = len(audio) - (len(audio) - missing) % self._step
        parts = [part.reshape(-1, self._step) for part in (self._rest, audio[missing:whole])]
        batches = [(steps, _powers(steps).astype(np.float32)) for steps in parts if len(steps)]
        for _, powers in batches:
            self._find_silence(decibels(powers))
            self._powers.frombytes(powers.tobytes())
        self._rest = audio[whole:].copy()
        return batches

    def skip_to(self, time_s: float) -> None:
        """Pass over a gap. It has no level, and is not among the silences.

        Args:
            time_s: When the next audio begins.
        """
        steps, samples = divmod(round(time_s * self._sample_rate), self._step)
        if steps > len(self._powers):
            self._powers.frombytes(bytes(4 * (steps - len(self._powers))))
            self._rest = self._rest[:0]
        self._rest = np.pad(self._rest, (0, max(0, samples - len(self._rest))))

    def powers(self, start_s: float = 0.0, end_s: float | None = None) -> Floats:
        """The mean square of each step that touches a stretch. There is always one.

        Args:
            start_s: The stretch's start.
            end_s: Its end; by default the audio's.
        """
        last = len(self._powers) if end_s is None else int(end_s / self.step_s)
        powers = self._powers[int(start_s / self.step_s) : last + 1]
        if last >= len(self._powers) and len(self._rest):
            powers.append(float(self._rest.var()))
        return np.array(powers or self._powers[-1:] or [0], np.float32)

    def peak_db(self, start_s: float, end_s: float) -> float:
        """The level of the loudest step.

        Args:
            start_s: The start of a stretch.
            end_s: Its end.
        """
        return float(decibels(self.powers(start_s, end_s).max()))

    def room_db(self) -> float:
        """The level that a tenth of the steps stay under, digital silence apart."""
        levels_db = decibels(self.powers())
        audible = levels_db[levels_db > SILENCE_DB + 1]
        return float(np.percentile(audible, 10)) if len(audible) else SILENCE_DB

    def _find_silence(self, levels_db: Floats) -> None:
        for index in np.flatnonzero(levels_db < FAINT_DB).tolist():
            step = len(self._powers) + index
            if step != self._last_faint + 1:
                self._faint_from = self._silent_from = step
            if levels_db[index] > SILENCE_DB + 1:
                self._silent_from = step + 1
            self._last_faint = step
            if (step + 1 - self._faint_from) * self.step_s >= SHORTEST_FAINT_S:
                self._add_silence(self._faint_from * self.step_s, (step + 1) * self.step_s)
            elif (step + 1 - self._silent_from) * self.step_s >= SHORTEST_SILENCE_S:
                self._add_silence(self._silent_from * self.step_s, (step + 1) * self.step_s)

    def _add_silence(self, start_s: float, end_s: float) -> None:
        while self.silences and self.silences[-1][0] >= start_s:
            self.silences.pop()
        self.silences.append((start_s, end_s))
