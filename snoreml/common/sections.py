"""Exports that hold several tables in one file, each under its own title and header."""

import math
import re
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from snoreml.common.table_layout import Row, is_comment, is_missing_number, is_value

MAX_HEADER_ROWS = 10

_DECORATED = re.compile(r"(?=.*[^\W\d_])(?:[-=*_]{2}.*|\[.*\]|<.*>|#.*|.*:)")


@dataclass
class Section:
    title: str
    # Empty where the section has none.
    header: Row
    # A row of group names over the header, and the rows of units and notes under it.
    above: Row | None = None
    below: list[Row] = field(default_factory=list)
    # The first line of each run of data, and the line after its last.
    spans: list[tuple[int, float]] = field(default_factory=list)
    row_count: int = 0


def _holds_data(cells: Sequence[str]) -> bool:
    is_gap = all(map(is_missing_number, cells))
    return any(map(is_value, cells)) or is_gap or bool(re.match(r"\d.*\d:\d\d", cells[0]))


def _is_title(row: Row) -> bool:
    return len(row.cells) == 1 and bool(_DECORATED.fullmatch(row.cells[0]))


def _is_set_apart(text: Sequence[Row], before: Row | None) -> bool:
    is_titled = any(_is_title(row) and not is_comment(row) for row in text)
    return before is None or text[0].line > before.line + 1 or is_titled


def _opened(
    text: list[Row], before: Row | None, after: Row, is_known: Callable[[str], bool]
) -> Section | None:
    """The section that these rows of text open, between two rows of data. A remark opens none."""
    titles = [index for index, row in enumerate(text) if _is_title(row)]
    is_lone = len(after.cells) == 1
    rows = [r for r in text if len(r.cells) > 1 or (is_lone and not _is_title(r))]
    under_title = [row for row in rows if not titles or row.line > text[titles[-1]].line]
    rows = (under_title or rows)[-MAX_HEADER_ROWS:]
    known = {row.line: len(set(filter(is_known, row.cells))) for row in rows}
    wide = [row for row in rows if known[row.line] or len(row.cells) >= len(after.cells)]
    header = max(reversed(wide), key=lambda row: (known[row.line], len(row.cells)), default=None)
    is_apart = _is_set_apart(text, before)
    is_reshaped = before is None or len(before.cells) != len(after.cells)
    if before and is_value(before.cells[0]) != is_value(after.cells[0]):
        is_reshaped = True
    is_headed = header and (known[header.line] > (not is_apart) or (is_apart and titles))
    if not (is_headed or (is_apart and is_reshaped)):
        return None
    lone = [r for r in text if len(r.cells) == 1 and (not header or r.line < header.line)]
    title = next((r.cells[0] for r in reversed(lone) if re.search(r"[^\W_]", r.cells[0])), "")
    if header is None:
        return Section(title, Row(after.line, []))
    above = next((row for row in rows if row.line == header.line - 1), None)
    below = [row for row in text if row.line > header.line and not is_lone]
    return Section(title, header, above, below)


def find_sections(rows: Iterable[Row], is_known: Callable[[str], bool]) -> list[Section]:
    """The runs of numbers in a file. `is_known` says whether a cell is a heading that we expect."""
    sections = [Section("", Row(0, []), spans=[(1, math.inf)])]
    text: deque[Row] = deque(maxlen=100)
    before: Row | None = None

    def close() -> None:
        sections[-1].spans = [(sections[-1].spans[0][0], before.line + 1 if before else 1)]

    for row in rows:
        if not row.cells:
            continue
        if not (is_value(row.cells[0]) or _holds_data(row.cells)):
            text.append(row)
            continue
        if text and (section := _opened(list(text), before, row, is_known)):
            close()
            last_heading = section.below[-1] if section.below else section.header
            section.spans = [(last_heading.line + bool(section.header.cells), math.inf)]
            sections.append(section)
        text.clear()
        sections[-1].row_count += 1
        before = row
    if text and before and _is_set_apart(text, before):
        close()
    return [section for section in sections if section.row_count]
