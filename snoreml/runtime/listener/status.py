"""Khan's rule: the sleeper is snoring while two of the last six seconds are snores."""

from collections import deque

from snoreml.runtime.description import Description, Floats

LAST_SECONDS = 6
SNORE_SECONDS = 2
# Low enough that a one-second snore counts however it falls across two seconds.
SNORE_SHARE_OF_SECOND = 0.3


class SnoringStatus:
    """Khan scores each second once. Here windows overlap, and each speaks for its middle hop."""

    def __init__(self, description: Description) -> None:
        self._description = description
        self._position = max(0, description.window_samples - description.hop_samples) // 2
        self._snore_samples = 0
        self._seconds: deque[bool] = deque(maxlen=LAST_SECONDS)
        self.is_snoring = False

    @property
    def known_s(self) -> int:
        """No later change can fall at or before this second."""
        return self._position // self._description.sample_rate if self._seconds else 0

    def push(self, scores: Floats) -> list[tuple[int, bool]]:
        """Each change that these scores bring: the second at which it falls, and the status."""
        rate = self._description.sample_rate
        changes = []
        for is_snore in (scores >= self._description.threshold).tolist():
            end = self._position + self._description.hop_samples
            while self._position < end:
                step = min(end - self._position, rate - self._position % rate)
                self._position += step
                self._snore_samples += step * is_snore
                if self._position % rate == 0 and self._end_second():
                    changes.append((self._position // rate, self.is_snoring))
        return changes

    def _end_second(self) -> bool:
        enough = SNORE_SHARE_OF_SECOND * self._description.sample_rate
        self._seconds.append(self._snore_samples >= enough)
        self._snore_samples = 0
        was_snoring, self.is_snoring = self.is_snoring, sum(self._seconds) >= SNORE_SECONDS
        return self.is_snoring != was_snoring
