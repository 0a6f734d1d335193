"""Read a list of clips: a table, a plain list of addresses, or AudioSet's segments."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import dropwhile, islice
from pathlib import Path

from snoreml.common import headings
from snoreml.common.errors import UserError
from snoreml.common.table_layout import Row, is_missing
from snoreml.common.tables import Table, read_table
from snoreml.common.text import find_encoding, open_text
from snoreml.common.workbooks import is_workbook
from snoreml.data.labels.words import label_for
from snoreml.data.splits import SPLIT_WORDS

log = logging.getLogger(__name__)

# In a list of clips, a time is when one was recorded, and a type may be that of its file.
_OTHER_STARTS = headings.START[: headings.START.index("time")]
_OTHER_LABELS = ("event_label", "is_snore", "snore", "snoring", *headings.CLASS)
COLUMNS = {
    "location": (
        "url",
        "path",
        "link",
        "file",
        "filename",
        "audio",
        "address",
        "uri",
        *headings.FILE,
    ),
    "video": ("ytid", "youtube_id", "video_id"),
    "start": ("start", "onset", "begin", "from", "start_time", "begin_time", *_OTHER_STARTS),
    "end": ("end", "offset", "stop", "to", "end_time", *headings.END),
    "duration": headings.DURATION,
    "label": ("label", "class", "category", "labels", "positive_labels", *_OTHER_LABELS),
    "group": ("group", "person", "subject", "speaker", "sleeper", *headings.PERSON),
    "split": ("split", "set", "subset"),
    "licence": ("licence", "license"),
    "sha256": ("sha256", "hash", "checksum"),
}
# A spreadsheet that saves the list again changes its delimiters and scatters its quotes.
GAP, TIME = r'[,;\t" ]+', r"(\d{1,9}(?:[.,]\d{1,9}(?=[;\t])|\.\d{1,9})?)"
AUDIOSET_ROW = re.compile(rf'"?([\w-]{{11}}){GAP}{TIME}{GAP}{TIME}((?:{GAP}/[mtg]/\w+)+)(?:{GAP})?')
MAX_TITLE_LINES = 20
AUDIOSET_LICENCE = "labels: Google AudioSet, CC BY 4.0; audio: not stated"
VIDEO_URL = "https://www.youtube.com/watch?v={}"


@dataclass(frozen=True)
class Entry:
    line: int
    # An address, or a path from the list's folder.
    location: str
    label: str
    start_s: float = 0.0
    end_s: float | None = None
    group: str = ""
    split: str = ""
    licence: str = ""
    sha256: str = ""


class _Words:
    """Gives labels, and gathers the words that mean nothing, to report them together."""

    def __init__(self, path: Path, default: str | None, mapping: Mapping[str, str] | None) -> None:
        self._path, self._default, self._mapping = path, default, mapping
        self._unknown: dict[str, int] = {}

    def label(self, word: str, line: int) -> str:
        if not (word := word or self._default or ""):
            raise UserError(
                f"{self._path}, line {line}: no label. Add a 'label' column with snore or other, "
                "or add data.label=snore for all such rows."
            )
        # AudioSet gives a clip several labels.
        words = re.findall(r"/[mtg]/\w+", word) or [word]
        found = [label_for(each, self._mapping) for each in words]
        if None in found:
            self._unknown.setdefault(word, line)
        return next((label for label in ("snore", "ignore", "other") if label in found), "ignore")

    def check(self) -> None:
        if self._unknown:
            words = [f"{word[:40]!r} (line {line})" for word, line in self._unknown.items()]
            raise UserError(
                f"{self._path}: unknown labels: {', '.join(words[:20])}. Correct them, or say "
                'what they mean (snore, other or ignore), as in "+data.labels={WORD:other}".'
            )


def _lines(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    with open_text(path, encoding) as file:
        for line, text in enumerate(file, 1):
            if (text := text.strip(" ,;\t\r\n\ufeff\x1a\xa0")) and not text.startswith("#"):
                yield line, text


def _audioset_entries(path: Path, encoding: str, words: _Words) -> Iterator[Entry]:
    lines = dropwhile(lambda item: not AUDIOSET_ROW.fullmatch(item[1]), _lines(path, encoding))
    for line, text in lines:
        if not (found := AUDIOSET_ROW.fullmatch(text)):
            raise UserError(
                f"{path}, line {line}: not an AudioSet segment. Write: id, start, end, labels."
            )
        video, start, end, labels = (part.replace(",", ".") for part in found.groups())
        url, label = VIDEO_URL.format(video), words.label(labels, line)
        yield Entry(line, url, label, float(start), float(end), video, licence=AUDIOSET_LICENCE)


def _row_entry(table: Table, row: Row, columns: dict[str, int | None], words: _Words) -> Entry:
    table.check_width(row)
    cell = {name: row.text(column) for name, column in columns.items()}
    cell = {name: "" if is_missing(text) else text for name, text in cell.items()}
    if not (cell["location"] or cell["video"]):
        raise table.error(row, "no address or path. Add one, or delete the row.")
    start_s = table.seconds(row, columns["start"]) or 0.0
    end_s = table.seconds(row, columns["end"])
    if end_s is None and (length_s := table.seconds(row, columns["duration"])) is not None:
        end_s = start_s + length_s
    sha256 = cell["sha256"].lower().removeprefix("sha256:")
    if sha256 and not re.fullmatch(r"[0-9a-f]{64}", sha256):
        raise table.error(row, f"'{sha256[:70]}' is not a SHA-256 hash. Give its 64 hex digits.")
    if cell["split"] and cell["split"].casefold() not in SPLIT_WORDS:
        raise table.error(row, f"'{cell['split'][:40]}' is no split. Write train, val or test.")
    return Entry(
        line=row.line,
        location=cell["location"] or VIDEO_URL.format(cell["video"]),
        label=words.label(cell["label"], row.line),
        start_s=start_s,
        end_s=end_s,
        group=cell["group"].casefold() or cell["video"],
        split=SPLIT_WORDS.get(cell["split"].casefold(), ""),
        licence=cell["licence"],
        sha256=sha256,
    )


def _entries(path: Path, encoding: str, words: _Words) -> Iterator[Entry]:
    top = () if is_workbook(path) else islice(_lines(path, encoding), MAX_TITLE_LINES)
    if any(AUDIOSET_ROW.fullmatch(text) for _, text in top):
        yield from _audioset_entries(path, encoding, words)
        return
    table = read_table(path, [name for names in COLUMNS.values() for name in names], encoding)
    columns = {name: table.column(*names) for name, names in COLUMNS.items()}
    if columns["location"] is not None or columns["video"] is not None:
        titles = {name: table.title(c) for name, c in columns.items() if c is not None}
        log.info("%s: %s", path, table.uses(titles, columns.values()))
        yield from (_row_entry(table, row, columns, words) for row in table)
        return
    if is_workbook(path):
        table.require(*COLUMNS["location"])
    # A plain list, whose lines are taken whole: addresses and paths may hold commas.
    for line, text in _lines(path, encoding):
        text = text.strip('"')
        is_address = re.fullmatch(r"(?i)https?://\S+", text) and not re.search(r"\.\w+[,;]", text)
        is_path = re.fullmatch(r"[^\t]*\.\w{2,4}", text) or os.path.exists(path.parent / text)
        if not (is_address or is_path):
            table.require(*COLUMNS["location"])
        yield Entry(line, text, words.label("", line))


def read_clip_list(
    path: Path,
    default_label: str | None = None,
    labels: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Iterator[Entry]:
    """The rows that are not to be ignored. Unknown labels are raised after the last row."""
    words = _Words(path, None if default_label is None else str(default_label), labels)
    for entry in _entries(path, "" if is_workbook(path) else find_encoding(path, encoding), words):
        if entry.start_s < 0 or (entry.end_s is not None and entry.end_s <= entry.start_s):
            raise UserError(
                f"{path}, line {entry.line}: the clip starts at {entry.start_s:g} s and ends at "
                f"{entry.end_s} s. Give a start of 0 or more, and a later end."
            )
        if entry.label != "ignore":
            yield entry
    words.check()
