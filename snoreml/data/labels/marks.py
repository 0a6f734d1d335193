"""What every reader of label files takes and gives."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from snoreml.common.clock import Moment
from snoreml.common.errors import UserError
from snoreml.common.remarks import listed
from snoreml.data.labels.words import label_for

log = logging.getLogger(__name__)

# A year of nights with a snore on every breath.
MAX_LABELS = 2_000_000
MAX_LABEL_FILE_BYTES = 128 << 20

_MEDIA_NAME = re.compile(
    r"(?i).+\.(wav|wave|flac|og[ga]|opus|mp[34]|m4[ab]|aac|aiff?|caf|amr|3gp|wma|web[ma]|mk[av]"
    r"|mov|avi|mts|[eb]df|eaf)"
)


@dataclass(frozen=True, slots=True)
class Mark:
    """A label as its file gives it. Which reading of a time like 01:30:00 holds is still open."""

    line: int
    word: str
    # None where the text can only be a clock time.
    start_s: float | None
    end_s: float | None
    start_text: str = ""
    end_text: str = ""
    length_s: float | None = None
    # The recording, where one table labels several.
    file: str = ""
    tier: str = ""
    date: str = ""
    # What `line` counts, in files whose labels have no lines.
    counted: str = "line"
    # Whole numbers under no heading, as ELAN writes milliseconds.
    may_be_ms: bool = False
    # A sleep study scores much that is not sound, and counts from its own start.
    is_study: bool = False
    study_start: Moment | None = None

    @property
    def where(self) -> str:
        return f"{self.counted} {self.line}"


@dataclass(frozen=True)
class LabelOptions:
    """The keys of conf/data/recordings.yaml that say how to read a label file."""

    tier: str | None = None
    sheet: str | None = None
    label_column: str | int | None = None
    start_column: str | int | None = None
    end_column: str | int | None = None
    duration_column: str | int | None = None
    file_column: str | int | None = None
    date_column: str | int | None = None
    time_unit: str | None = None
    encoding: str | None = None
    # Whether a cell names one of the dataset's recordings.
    names_recording: Callable[[str], bool] | None = None
    # Whether the file is named after its recording, rather than shared.
    is_own: bool = False
    # A thousand files of one layout get one line in the log.
    said: set[str] = field(default_factory=set)

    @property
    def states_times(self) -> bool:
        columns = (self.start_column, self.end_column, self.duration_column)
        return any(column is not None for column in columns)

    def say(self, path: Path, reading: str) -> None:
        if reading not in self.said:
            self.said.add(reading)
            log.info("%s: %s", path, reading)

    def are_files(self, cells: Sequence[str]) -> bool:
        """Whether a column's cells name recordings."""
        if self.names_recording and any(map(self.names_recording, cells)):
            # A clip may be called 1.wav or snore.wav.
            return not all(label_for(cell) or re.fullmatch(r"[\d.,:]+", cell) for cell in cells)
        return bool(cells) and all(_MEDIA_NAME.fullmatch(cell) for cell in cells)


def too_many(path: Path) -> UserError:
    return UserError(
        f"{path}: over the limit of {MAX_LABEL_FILE_BYTES >> 20} MiB or {MAX_LABELS:,} labels for "
        "a label file. Check the path, or split the file."
    )


def lines_of(marks: Sequence[Mark]) -> str:
    """'line 2', or 'lines 2 and 3'."""
    *most, last = lines = list(dict.fromkeys(str(mark.line) for mark in marks))
    if not most:
        return marks[0].where
    text = listed(lines)
    return f"{marks[0].counted}s {text if ' and ' in text else f'{listed(most)} and {last}'}"


def without_events(line: int, file: str, tier: str = "", counted: str = "line") -> Mark:
    """Says that a recording was listened to, and that nothing in it was labelled."""
    return Mark(line, "other", 0, 0, file=file, tier=tier, counted=counted)


def named_by_tier(marks: Sequence[Mark]) -> list[Mark]:
    """A blank label gives way to one that another tier has there, or takes its tier's name."""
    worded = {(mark.file, mark.start_s, mark.end_s) for mark in marks if mark.word}
    return [
        replace(mark, word=mark.tier) if not mark.word and label_for(mark.tier) else mark
        for mark in marks
        if mark.word or label_for(mark.tier) or (mark.file, mark.start_s, mark.end_s) not in worded
    ]
