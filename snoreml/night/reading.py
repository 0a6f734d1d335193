"""Read and score the files of a night as one recording."""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from snoreml.common.errors import UserError
from snoreml.night.joining import NightFile
from snoreml.runtime.audio.ahead import ahead
from snoreml.runtime.audio.io import stream_audio
from snoreml.runtime.audio.notes import DecodingNotes
from snoreml.runtime.description import Floats, Scorer
from snoreml.runtime.graphs import OnnxScorer, StreamScorer
from snoreml.runtime.recording import Concern, Part
from snoreml.runtime.stream import ScoreStream

BLOCKS_BEING_SCORED = 2


class UnreadableFileError(UserError):
    """One file of a night cannot be read."""

    def __init__(self, file: NightFile, error: UserError) -> None:
        super().__init__(str(error))
        self.file = file


@dataclass(frozen=True)
class ScoredBlock:
    """A stretch is the audio of files that follow one another with no gap."""

    audio: Floats
    # Of the windows that this audio completes, with their times in the stretch.
    scores: Floats
    starts_s: NDArray[np.float64]
    ends_s: NDArray[np.float64]
    # Where the stretch begins in the night, and its length so far.
    stretch_s: float
    stretch_length_s: float
    begins_stretch: bool

    @property
    def ends_stretch(self) -> bool:
        return not len(self.audio)


class _InBackground:
    """A scorer that returns its array at once. It is filled when the future in `newest` is done."""

    def __init__(self, scorer: Scorer, workers: ThreadPoolExecutor) -> None:
        self.description = scorer.description
        self._scorer, self._workers = scorer, workers
        self.newest: Future[None] = workers.submit(lambda: None)

    def score(self, audio: Floats, motion: Floats | None = None) -> Floats:
        scores = np.empty(self.description.complete_windows(len(audio)), np.float32)

        def fill() -> None:
            scores[:] = self._scorer.score(audio, motion)

        self.newest = self._workers.submit(fill)
        return scores


def _scored(stream: ScoreStream, stretch_s: float, audio: Floats | None) -> ScoredBlock:
    """No audio ends the stretch."""
    begins = not stream.sample_count
    scores = stream.finish() if audio is None else stream.push(audio)
    audio = np.empty(0, np.float32) if audio is None else audio
    spans_s = stream.newest_spans_s(len(scores))
    return ScoredBlock(audio, scores, *spans_s, stretch_s, stream.duration_s, begins)


class NightReader:
    """Windows run across a join between two files, and start afresh after a gap.

    Args:
        files: The night's files, in order.
        block_s: How much audio is scored at a time.
        motions: Each file's motion, as `Scorer.score` describes it.
        channel: The label of the channel to read from an EDF; by default its microphone's.
        threads: How many the scorer was opened with.
    """

    def __init__(
        self,
        files: list[NightFile],
        block_s: float,
        motions: Sequence[Floats] | None = None,
        channel: str | None = None,
        threads: int = 1,
    ) -> None:
        self.files = files
        self._block_s, self._motions, self._channel = block_s, motions, channel
        self._threads = threads
        # These fill as the files are read. A part is listed before its first block comes.
        self.parts: list[Part] = []
        self.notes = DecodingNotes()
        self.damage: list[Concern] = []

    def scored(self, scorer: Scorer) -> Generator[ScoredBlock, None, None]:
        """The night's blocks. Each stretch ends with one that has no audio.

        Args:
            scorer: The model.
        """
        # A graph shares each block among its threads. With a second block queued behind it, none
        # waits for the slowest. Other scorers cannot be called from two threads at once.
        overlaps = self._threads > 1 and isinstance(scorer, OnnxScorer | StreamScorer)
        waiting: deque[tuple[ScoredBlock, Future[None]]] = deque()
        with ThreadPoolExecutor(2 if overlaps else 1) as workers:
            background = _InBackground(scorer, workers)
            with closing(self._submitted(background)) as blocks:
                for block in chain(blocks, [None]):
                    if block:
                        waiting.append((block, background.newest))
                    while len(waiting) > (BLOCKS_BEING_SCORED if block else 0):
                        oldest, scoring = waiting.popleft()
                        scoring.result()
                        yield oldest

    def _submitted(self, scorer: Scorer) -> Generator[ScoredBlock, None, None]:
        stream, stretch_s = None, 0.0
        with closing(ahead(self._blocks(scorer.description.sample_rate))) as blocks:
            for index, follows_gap, audio in blocks:
                if stream and follows_gap:
                    yield _scored(stream, stretch_s, None)
                if stream is None or follows_gap:
                    motion = np.concatenate(self._motions[index:]) if self._motions else None
                    stream, stretch_s = ScoreStream(scorer, motion), self.parts[index].offset_s
                yield _scored(stream, stretch_s, audio)
        if stream:
            yield _scored(stream, stretch_s, None)

    def _blocks(self, rate: int) -> Iterator[tuple[int, bool, Floats]]:
        """Each block, with its file's index and whether a gap comes just before it."""
        position = 0
        for index, file in enumerate(self.files):
            # Against the night's start, so that small losses do not add up to a wrong clock.
            gap_s = file.start_s - self.files[0].start_s - position / rate
            if follows_gap := gap_s > file.tolerance_s:
                self.notes.gaps.append((position / rate, position / rate + gap_s))
                position += round(gap_s * rate)
            self.parts.append(Part(file.name, file.path, position / rate, 0.0))
            first, notes = position, DecodingNotes()
            try:
                for audio in stream_audio(
                    file.path,
                    rate,
                    self._block_s,
                    channel=self._channel,
                    parallel=True,
                    notes=notes,
                ):
                    yield index, follows_gap and position == first, audio
                    position += len(audio)
            except UserError as error:
                raise UnreadableFileError(file, error) from error
            self.parts[index] = replace(self.parts[index], duration_s=(position - first) / rate)
            self._add_notes(self.parts[index], notes)

    def _add_notes(self, part: Part, notes: DecodingNotes) -> None:
        night = self.notes
        night.gaps += [(part.offset_s + start, part.offset_s + end) for start, end in notes.gaps]
        night.sample_rate = min(filter(None, (night.sample_rate, notes.sample_rate)))
        night.channel = night.channel or notes.channel
        if notes.fault:
            message = f"{part.name}: {notes.fault}" if len(self.files) > 1 else notes.fault
            self.damage.append(Concern("damage", message))
