"""Open a text file in the encoding that it was saved in."""

import codecs
from pathlib import Path
from typing import TextIO

from snoreml.common.errors import UserError
from snoreml.common.remarks import warn
from snoreml.common.workbooks import WORKBOOK_MARKS

# A night of three timestamped axes at 250 Hz is 0.4 GB.
MAX_TEXT_BYTES = 2 << 30
MAX_LINE_BYTES = 1 << 20
LEGACY_ENCODING = "cp1252"

# The mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNREADABLE = "\ufffd"


def _first_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            head = file.read(MAX_LINE_BYTES)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path.") from error
    if size > MAX_TEXT_BYTES:
        raise UserError(
            f"{path}: {size / 2**30:.1f} GiB is over the limit of {MAX_TEXT_BYTES >> 30} GiB "
            "for a table. Split it, one file a night."
        )
    if head.startswith(WORKBOOK_MARKS):
        raise UserError(f"{path}: a workbook or archive, not text. Save the sheet as CSV.")
    is_markup = head.lstrip(codecs.BOM_UTF8).startswith((b"<", b"[", b"{"))
    if size > MAX_LINE_BYTES and not (b"\n" in head or b"\r" in head or is_markup):
        raise UserError(f"{path}: its first line is over 1 MiB, so it is no table. Check the path.")
    return head


def _marked_encoding(path: Path, head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 8, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    # A logger that loses power may leave a tail of NULs, and GENEActiv pads its titles with them.
    start = start.rstrip(b"\0") if 0 in start[:16] else start.replace(b"\0", b"")
    if sum(byte < 9 for byte in start) > max(2, len(start) / 100):
        raise UserError(f"{path}: not a text file. Check the path, or export it as CSV.")
    return None


def _utf8_tally(path: Path) -> tuple[int, int]:
    """How many of its characters beyond ASCII are good UTF-8, and how many are not."""
    good = bad = 0
    with open_text(path, "utf-8") as file:
        while text := file.read(1 << 20):
            if not text.isascii():
                bad += (count := text.count(_UNREADABLE))
                good += len(text) - len(text.encode("ascii", "ignore")) - count
    return good, bad


def _first_odd_line(path: Path) -> int:
    with open_text(path, "utf-8") as file:
        return next(line for line, text in enumerate(file, 1) if _UNREADABLE in text)


def find_encoding(path: Path, legacy: str | None = None) -> str:
    """`legacy` names the code page of files that are not Unicode, which no file states."""
    try:
        b"a".decode(legacy or LEGACY_ENCODING, errors="replace")
    except (LookupError, ValueError):
        raise UserError(
            f"Unknown encoding '{legacy}'. Name a code page such as cp1250, cp1251 or shift_jis."
        ) from None
    if marked := _marked_encoding(path, _first_bytes(path)):
        return marked
    good, bad = _utf8_tally(path)
    if not bad:
        return "utf-8"
    if good > bad and not legacy:
        warn(f"{path}, line {_first_odd_line(path)}: a byte there is not UTF-8. Retype that cell.")
        return "utf-8"
    if not legacy:
        warn(
            f"{path}, line {_first_odd_line(path)}: not UTF-8, so it was read as Western European "
            "(Windows-1252). If it is in another code page, save it as UTF-8 or set `encoding`."
        )
    return legacy or LEGACY_ENCODING


def first_text(path: Path, count: int = 4096) -> str:
    """The start of a file, for telling its format before its encoding is settled."""
    head = _first_bytes(path)
    text = head[: 4 * count].decode(_marked_encoding(path, head) or "utf-8", errors="replace")
    return text[:count]


def open_text(path: Path, encoding: str) -> TextIO:
    return path.open(encoding=encoding, errors="replace")
