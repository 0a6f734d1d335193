"""What the Lightning module asks of a sampler."""

from typing import NamedTuple

from torch import Tensor
from torch.utils.data import Dataset


class Batch(NamedTuple):
    inputs: Tensor  # waveforms [batch, samples], or mel power [batch, frames, bands]
    target: Tensor  # [batch], from 0 to 1
    embedding: Tensor | None = None  # the teachers', [batch, axes]
    frame: Tensor | None = None  # where each window came from, for `BatchSampler.remember`

    @property
    def mel_power(self) -> Tensor:
        return self.inputs

    @property
    def moment(self) -> Tensor | None:
        """The first release's name for `frame`."""
        return self.frame


class BatchSampler(Dataset[Batch]):
    """`sampler[N]` is step N's batch. It follows from the seed, the rank and `last_score`."""

    batch_size = 64
    seed = rank = 0
    # The width of a batch's embedding, or 0 without teachers.
    teacher_axes = 0
    # How high each frame last scored, where that steers the draws. Checkpoints keep it.
    last_score: Tensor | None = None

    def remember(self, frame: Tensor, score: Tensor) -> None:
        """Note how a batch scored.

        Args:
            frame: The batch's.
            score: The network's probability for each of its windows.
        """

    def refresh(self) -> None:
        """Let the scores remembered so far steer the draws."""
