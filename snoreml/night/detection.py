"""Run a scorer over recordings in constant memory, and write what it finds."""

import csv
import io
import warnings
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TextIO

import numpy as np

from snoreml.common.errors import DataWarning
from snoreml.common.files import atomic_file
from snoreml.common.wording import spreadsheet_text
from snoreml.night.corrections import near_miss_description
from snoreml.night.figures import Collector, by_file
from snoreml.night.joining import NightFile, night_name
from snoreml.night.reading import NightReader, ScoredBlock
from snoreml.runtime.description import Description, Floats, Scorer
from snoreml.runtime.events import Event, EventStream
from snoreml.runtime.listener.status import SnoringStatus
from snoreml.runtime.recording import Part, Recording
from snoreml.runtime.spans import Span

SCORES_FILE, EVENTS_FILE = "scores.csv", "events.csv"
HEADER = "file,start_s,end_s,score\n"
# Times name their sample, and scores keep every digit of a float32.
ROW_FORMAT = ",%.6f,%.6f,%.9g\n"
BLOCK_S = 120.0


class Table:
    """scores.csv or events.csv."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        file.write(HEADER)

    def add(self, name: str, rows: Iterable[tuple[float, float, float]]) -> None:
        quoted = io.StringIO()
        csv.writer(quoted).writerow([spreadsheet_text(name)])
        row_format = quoted.getvalue().removesuffix("\r\n").replace("%", "%%") + ROW_FORMAT
        self._file.write("".join([row_format % row for row in rows]))

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Takes back the block's rows if it fails, as when a recording is damaged half way."""
        start = self._file.tell()
        try:
            yield
        except Exception:
            self._file.seek(start)
            self._file.truncate()
            raise


@contextmanager
def open_tables(folder: Path) -> Iterator[tuple[Table, Table]]:
    """The scores and the events. Earlier tables stay until the block finishes."""
    with ExitStack() as stack:
        scratch = [stack.enter_context(atomic_file(folder / n)) for n in (SCORES_FILE, EVENTS_FILE)]
        # A file's name need not be valid UTF-8.
        scores, events = (
            stack.enter_context(path.open("w", -1, "utf-8", "backslashreplace", newline=""))
            for path in scratch
        )
        yield Table(scores), Table(events)


@dataclass(frozen=True)
class Detection:
    recording: Recording
    window_count: int
    # What a somewhat lower threshold finds, when asked for.
    candidates: list[Event]
    # How many windows start in each of the recording's files.
    file_windows: list[int] = field(default_factory=list)
    # Each window's score after the context stage; empty if the model has none.
    corrected_scores: Floats = field(default_factory=lambda: np.empty(0, np.float32))

    def for_corrections(self) -> list[tuple[Recording, list[Event]]]:
        """Each file's findings and candidates, in its own times and cut to its length."""
        found = []
        for part, recording in zip(
            self.recording.files, by_file(self.recording, cut=True), strict=True
        ):
            from_s, length_s = part.offset_s, part.duration_s
            candidates = [
                Event(one.start_s - from_s, min(one.end_s - from_s, length_s), one.score)
                for one in self.candidates
                if 0 <= one.start_s - from_s < length_s
            ]
            found.append((recording, candidates))
        return found


class _Finder:
    """Events and snoring periods, in the night's times. Neither spans a gap between files."""

    def __init__(self, description: Description) -> None:
        self._description = description
        self._begin()
        # As bare numbers, since a long recording has tens of thousands.
        self._events = array("d")
        self._changes_s = array("d")

    def _begin(self) -> None:
        self._stream = EventStream(self._description)
        self._status = SnoringStatus(self._description)

    def push(self, block: ScoredBlock) -> Floats:
        """Returns the corrected scores."""
        events = self._stream.push(block.scores)
        corrected = self._stream.corrected_scores
        if block.ends_stretch:
            events += self._stream.finish(block.stretch_length_s)
            changes_s = [block.stretch_length_s] * self._status.is_snoring
            self._begin()
        else:
            changes_s = [second for second, _ in self._status.push(corrected)]
        self._changes_s.extend(block.stretch_s + at_s for at_s in changes_s)
        for event in events:
            times_s = block.stretch_s + event.start_s, block.stretch_s + event.end_s
            self._events.extend((*times_s, event.score))
        return corrected

    def events(self) -> Iterator[Event]:
        return map(Event, self._events[::3], self._events[1::3], self._events[2::3])

    def periods(self) -> list[Span]:
        return list(zip(self._changes_s[::2], self._changes_s[1::2], strict=True))


def _add_scores(table: Table, block: ScoredBlock, parts: Sequence[Part], counts: list[int]) -> None:
    """A window belongs to the file that it starts in."""
    offsets_s = np.array([part.offset_s for part in parts]) - block.stretch_s
    owners = np.searchsorted(offsets_s, block.starts_s + 1e-7) - 1
    for owner in sorted(set(owners.tolist())):
        rows = np.c_[block.starts_s, block.ends_s, block.scores][owners == owner]
        rows[:, :2] = np.maximum(rows[:, :2] - offsets_s[owner], 0)
        table.add(parts[owner].name, zip(*rows.T.tolist(), strict=True))
        counts[owner] += len(rows)


def detect_night(
    scorer: Scorer,
    reader: NightReader,
    tables: tuple[Table, Table],
    *,
    with_candidates: bool = False,
    on_progress: Callable[[float], object] = lambda seconds: None,
) -> Detection:
    """Add a night's rows to the tables, each under its file. If it cannot be read, add none.

    Decoding, resampling, scoring and the rest each work on a different stretch at the same time.

    Args:
        scorer: The model.
        reader: The night's files.
        tables: The scores and the events, from `open_tables`.
        with_candidates: Also find what a somewhat lower threshold would.
        on_progress: Called with the length in seconds of each block that is done.
    """
    description, (score_table, event_table) = scorer.description, tables
    collector, finder = Collector(description.sample_rate), _Finder(description)
    near_misses = _Finder(near_miss_description(description))
    counts, corrected = [0] * len(reader.files), array("f")
    with score_table.all_or_nothing(), closing(reader.scored(scorer)) as blocks:
        for block in blocks:
            _add_scores(score_table, block, reader.parts[:], counts)
            scores = finder.push(block)
            if description.context:
                corrected.frombytes(scores.tobytes())
            if with_candidates:
                near_misses.push(block)
            if block.begins_stretch:
                collector.skip_to(block.stretch_s)
            collector.push(block.audio)
            on_progress(len(block.audio) / description.sample_rate)
    first, name = reader.files[0], night_name(reader.files)
    recording = collector.finish(name, first.path, finder.events(), reader.notes)
    recording = replace(
        recording,
        periods=finder.periods(),
        concerns=reader.damage + recording.concerns,
        start=first.start,
        parts=reader.parts,
    )
    for file in by_file(recording):
        event_table.add(file.name, ((one.start_s, one.end_s, one.score) for one in file.snores))
    for concern in recording.concerns:
        warnings.warn(f"{name}: {concern.message}", DataWarning, stacklevel=2)
    candidates = list(near_misses.events())
    return Detection(recording, sum(counts), candidates, counts, np.asarray(corrected, np.float32))


def detect_recording(
    scorer: Scorer,
    path: Path,
    name: str,
    tables: tuple[Table, Table],
    *,
    motion: Floats | None = None,
    with_candidates: bool = False,
    block_s: float = BLOCK_S,
    on_progress: Callable[[float], object] = lambda seconds: None,
) -> Detection:
    """`detect_night` for one file.

    Args:
        scorer: The model.
        path: The recording.
        name: What the rows call it.
        tables: The scores and the events, from `open_tables`.
        motion: The whole recording's, as `Scorer.score` describes it.
        with_candidates: Also find what a somewhat lower threshold would.
        block_s: How much audio is scored at a time. The results do not depend on it.
        on_progress: Called with the length in seconds of each block that is done.
    """
    reader = NightReader([NightFile(name, path)], block_s, None if motion is None else [motion])
    return detect_night(
        scorer, reader, tables, with_candidates=with_candidates, on_progress=on_progress
    )
