"""What the teachers together make of each training segment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snoreml.models.encoders.encoder import Encoder
from snoreml.runtime.description import Floats
from snoreml.training.samplers.frame_labels import FRAME_S, is_inside
from snoreml.training.samplers.segments import Segment, no_windows_error
from snoreml.training.teachers.head import held_out_scores
from snoreml.training.teachers.teacher import cached_encoding
from snoreml.training.threads import map_in_threads

TEACHER_AXES = 64
# Only snoring needs to be placed exactly.
OTHER_HOP_FRAMES = 4


@dataclass(frozen=True)
class TeacherOutput:
    score: Floats  # [rows]: the teachers' mean snore probability
    embedding: Floats  # [rows, axes]: each teacher's main axes, side by side
    hop_s: float = FRAME_S

    def at(self, times_s: NDArray[np.floating]) -> "TeacherOutput":
        """The nearest rows.

        Args:
            times_s: From the segment's start.
        """
        rows = np.rint(times_s / self.hop_s).astype(int).clip(0, len(self.score) - 1)
        return TeacherOutput(self.score[rows], self.embedding[rows])


def principal_parts(embeddings: Sequence[Floats], count: int) -> Floats:
    """All rows on the embeddings' main axes: [rows, count], of variance 1 in all.

    Args:
        embeddings: [rows, width] for each segment.
        count: The most axes to keep.
    """
    mean = np.sum([one.sum(0, np.float64) for one in embeddings], 0) / sum(map(len, embeddings))
    mean, scatter = mean.astype(np.float32), np.zeros((len(mean), len(mean)))
    for first in range(0, len(embeddings), 64):
        centred = np.concatenate(embeddings[first : first + 64]) - mean
        scatter += centred.T @ centred
    axes = np.linalg.eigh(scatter)[1][:, -count:].astype(np.float32)
    parts = np.concatenate([(one - mean) @ axes for one in embeddings])
    return np.asarray(parts / max(parts.std(), 1e-6), np.float32)


def _hop_s(segment: Segment) -> float:
    return FRAME_S * (1 if segment.is_snore and not segment.generated else OTHER_HOP_FRAMES)


def _row_labels(segment: Segment, count: int, sample_rate: int) -> NDArray[np.int8]:
    is_snore = is_inside(np.arange(count) * _hop_s(segment), segment.snore_spans(sample_rate))
    return np.where(is_snore, 1, -1 if segment.is_snore else 0).astype(np.int8)


def _outputs_of(
    teacher: Encoder, segments: Sequence[Segment], sample_rate: int
) -> tuple[list[Floats], list[Floats]]:
    encoded = map_in_threads(
        lambda segment: cached_encoding(teacher, segment.audio, sample_rate, _hop_s(segment)),
        segments,
        f"Teacher {teacher.name}",
        teacher.is_thread_safe,
    )
    embeddings = [one.embedding for one in encoded]
    counts = [len(rows) for rows in embeddings]
    scores = [one.score for one in encoded if one.score is not None]
    if not scores:
        labels = [_row_labels(*pair, sample_rate) for pair in zip(segments, counts, strict=True)]
        for label, name in enumerate(("other", "snore")):
            if not any((rows == label).any() for rows in labels):
                raise no_windows_error("The training split", name)
        scores = held_out_scores(embeddings, labels, [one.group for one in segments])
    return scores, np.split(principal_parts(embeddings, TEACHER_AXES), np.cumsum(counts)[:-1])


def teach(
    teachers: Sequence[Encoder], segments: Sequence[Segment], sample_rate: int
) -> list[TeacherOutput]:
    """An output for each segment, or none without teachers.

    Args:
        teachers: One without a snore score gets a head, fitted on these segments.
        segments: Of the training split, as they were recorded.
        sample_rate: The segments', in Hz.
    """
    outputs = [_outputs_of(teacher, segments, sample_rate) for teacher in teachers]
    taught = []
    for index, segment in enumerate(segments if teachers else ()):
        count = min(len(scores[index]) for scores, _ in outputs)
        score = np.mean([scores[index][:count] for scores, _ in outputs], axis=0)
        embedding = np.hstack([embeddings[index][:count] for _, embeddings in outputs])
        taught.append(TeacherOutput(score, embedding, _hop_s(segment)))
    return taught
