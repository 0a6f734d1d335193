"""The sheets of Excel and OpenDocument workbooks, as rows of text."""

import re
import zipfile
from datetime import timedelta
from pathlib import Path

from snoreml.common.errors import UserError

MAX_UNPACKED_BYTES = 512 << 20
# A sheet is held as a full grid, out to its last row and column.
MAX_CELLS = 30_000_000
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_ROW = re.compile(rb' r="[A-Z]{0,3}(\d{1,10})"')
_COLUMN = re.compile(rb' r="([A-Z]{1,7})\d')


def is_workbook(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in WORKBOOK_MARKS
    except OSError:
        return False


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_size(path: Path) -> None:
    too_large = UserError(
        f"{path}: over the limit of {MAX_UNPACKED_BYTES >> 20} MiB or {MAX_CELLS:,} cells for a "
        "workbook. Clear stray cells far from the table, or save the sheet as CSV."
    )
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise too_large
        for name in archive.namelist():
            rows = columns = 0
            with archive.open(name) as member:
                while chunk := member.read(1 << 22):
                    rows = max([rows, *map(int, set(_ROW.findall(chunk)))])
                    columns = max([columns, *map(_column_number, set(_COLUMN.findall(chunk)))])
            if rows * columns > MAX_CELLS:
                raise too_large


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)


def read_sheets(path: Path) -> dict[str, list[list[str]]]:
    """Each sheet that holds anything, by its name. Row 1 comes first even if it is empty."""
    from python_calamine import CalamineWorkbook

    try:
        _check_size(path)
        with path.open("rb") as file:  # so that the content tells the format, not the name
            workbook = CalamineWorkbook.from_filelike(file)
        sheets = {name: workbook.get_sheet_by_name(name) for name in workbook.sheet_names}
        return {
            name: [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
            for name, sheet in sheets.items()
            if sheet.height
        }
    except (UserError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        raise UserError(
            f"{path}: a damaged workbook, or another kind of archive ({error}). "
            "Save the sheet as CSV."
        ) from error
