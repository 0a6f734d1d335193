"""Run a scorer over recordings in constant memory, and write what it finds."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from snoreml.common.files import atomic_file
from snoreml.common.wording import spreadsheet_text
from snoreml.night.corrections import near_miss_description
from snoreml.night.figures import Collector, Recording
from snoreml.runtime.audio.io import stream_audio
from snoreml.runtime.description import Floats, Scorer
from snoreml.runtime.events import Event, EventStream
from snoreml.runtime.stream import ScoreStream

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


def _decoded_ahead(path: Path, sample_rate: int, block_s: float) -> Iterator[Floats]:
    """Decodes the next block while the caller scores this one."""
    blocks: Any = stream_audio(path, sample_rate, block_s)
    with closing(blocks), ThreadPoolExecutor(1) as decoder:
        ahead = decoder.submit(next, blocks, None)
        while (block := ahead.result()) is not None:
            ahead = decoder.submit(next, blocks, None)
            yield block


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
    """Add one recording's rows to the tables, under `name`. If it cannot be read, add none."""
    description = scorer.description
    score_table, event_table = tables
    stream, collector = ScoreStream(scorer, motion), Collector(description.sample_rate)
    events: list[Event] = []
    candidates: list[Event] = []
    finders = [(EventStream(description), events)]
    if with_candidates:
        finders.append((EventStream(near_miss_description(description)), candidates))

    def take(scores: Floats) -> None:
        starts_s, ends_s = stream.newest_spans_s(len(scores))
        score_table.add(name, zip(starts_s.tolist(), ends_s.tolist(), scores.tolist(), strict=True))
        for finder, found in finders:
            found += finder.push(scores)

    with score_table.all_or_nothing():
        for block in _decoded_ahead(path, description.sample_rate, block_s):
            take(stream.push(block))
            collector.push(block)
            on_progress(len(block) / description.sample_rate)
        take(stream.finish())
    for finder, found in finders:
        found += finder.finish(stream.duration_s)
    event_table.add(name, ((event.start_s, event.end_s, event.score) for event in events))
    return Detection(collector.finish(name, path, events), stream.window_count, candidates)
