"""Khan's rule: the sleeper is snoring while two of the last six seconds are snores."""

import numpy as np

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
        # Those of the second that has begun.
        self._snore_samples = 0.0
        self._recent = np.zeros(LAST_SECONDS - 1, int)
        # No later change can fall at or before this second.
        self.known_s = 0
        self.is_snoring = False

    def push(self, scores: Floats) -> list[tuple[int, bool]]:
        """Each change that these scores bring: the second at which it falls, and the status.

        Args:
            scores: The next windows' scores after the context stage, as
                `EventStream.corrected_scores` has them.
        """
        seconds, are_snores = self._finished_seconds(scores >= self._description.threshold)
        if not len(seconds):
            return []
        recent = np.concatenate([self._recent, are_snores])
        states = np.convolve(recent, np.ones(LAST_SECONDS, int), "valid") >= SNORE_SECONDS
        changed = states != np.concatenate([[self.is_snoring], states[:-1]])
        self._recent, self.is_snoring = recent[len(seconds) :], bool(states[-1])
        self.known_s = int(seconds[-1])
        return list(zip(seconds[changed].tolist(), states[changed].tolist(), strict=True))

    def _finished_seconds(self, is_above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The end of each second that these windows finish, and whether it is a snore."""
        rate, hop = self._description.sample_rate, self._description.hop_samples
        edges = self._position + hop * np.arange(len(is_above) + 1)
        running = self._snore_samples + hop * np.concatenate([[0], is_above.cumsum()])
        seconds = np.arange(edges[0] // rate + 1, edges[-1] // rate + 1)
        at_ends = np.concatenate([[0], np.interp(seconds * rate, edges, running)])
        self._position, self._snore_samples = int(edges[-1]), running[-1] - at_ends[-1]
        return seconds, np.diff(at_ends) >= SNORE_SHARE_OF_SECOND * rate
