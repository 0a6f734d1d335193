"""Where a dataset's sound comes from, and on what terms."""

import csv
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from snoreml.common.files import atomic_file
from snoreml.common.wording import spreadsheet_text
from snoreml.data.manifest import Clip


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with (
        atomic_file(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        cells = ([spreadsheet_text(str(cell)) for cell in row] for row in rows)
        csv.writer(file).writerows([header, *cells])


def write_credits(clips: Iterable[Clip], path: Path) -> None:
    counts = Counter((clip.origin, clip.licence, clip.source, clip.group) for clip in clips)
    header = ("origin", "licence", "source", "group", "clips")
    write_csv(path, header, ((*row, count) for row, count in counts.items()))
