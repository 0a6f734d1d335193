"""An Audacity label track, changed one line at a time so that the rest stays as it was."""

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from snoreml.common.errors import UserError
from snoreml.common.files import write_text
from snoreml.common.text import find_encoding, open_text
from snoreml.night.corrections import track_line

# Audacity and this project both write microseconds, but may round them differently.
SAME_TIME_S = 1e-3


@dataclass(frozen=True)
class Mark:
    start_s: float
    end_s: float
    word: str
    # With the line of frequencies that Audacity may write under it.
    text: str

    def is_at(self, start_s: float, end_s: float) -> bool:
        return abs(self.start_s - start_s) + abs(self.end_s - end_s) < SAME_TIME_S


def _mark(line: str) -> Mark | None:
    with suppress(ValueError):
        start, end, *words = line.rstrip("\n").split("\t")
        start_s, end_s = float(start.replace(",", ".")), float(end.replace(",", "."))
        if 0 <= start_s <= end_s < math.inf:
            return Mark(start_s, end_s, " ".join(words), line.rstrip("\n") + "\n")
    return None


def read_track(path: Path) -> list[Mark]:
    """A track that is not there yet has no marks."""
    if not path.is_file() or not path.stat().st_size:
        return []
    marks: list[Mark] = []
    with open_text(path, find_encoding(path)) as file:
        for number, line in enumerate(file, 1):
            if mark := _mark(line.lstrip("\ufeff")):
                marks.append(mark)
            elif line.startswith("\\") and marks:
                last = marks.pop()
                marks.append(
                    Mark(last.start_s, last.end_s, last.word, f"{last.text}{line.strip()}\n")
                )
            elif line.strip():
                raise UserError(
                    f"{path}, line {number}: not a start, an end and a label with tabs between "
                    "them. Mend the line, or export the labels from Audacity again."
                )
    return marks


def set_word(path: Path, start_s: float, end_s: float, word: str | None) -> None:
    """Give the mark at these times a word, or with None remove it."""
    marks = read_track(path)
    earlier = next((mark for mark in marks if mark.is_at(start_s, end_s)), None)
    lines = [(mark.start_s, mark.text) for mark in marks if mark is not earlier]
    if word is not None:
        frequencies = earlier.text.partition("\n")[2] if earlier else ""
        lines.append((start_s, track_line(start_s, end_s, word) + frequencies))
    write_text(path, "".join(text for _, text in sorted(lines)))
