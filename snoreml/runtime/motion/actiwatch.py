"""Actiwatch's AWD files: seven lines about the recording, then a count for each epoch."""

import logging
import re
from itertools import islice
from pathlib import Path

import numpy as np

from snoreml.common.clock import Moment, MomentList, split_moment
from snoreml.common.errors import UserError
from snoreml.common.table_layout import is_missing_number
from snoreml.common.text import find_encoding, first_text, open_text
from snoreml.runtime.motion.stream import SensorStream

log = logging.getLogger(__name__)

# The wearer's name, the date, the time, the epoch's code, an age, a serial number and a sex.
HEADER_LINES = 7
_EPOCHS_S = {"1": 15, "2": 30, "4": 60, "8": 120, "20": 300, "81": 2, "C1": 5, "C2": 10}
# Light or temperature may follow the count, and an M says that the marker button was pressed.
_COUNT = re.compile(r"(\d{1,9})(?:[\s,;].*|M)?")
_PADDING = ' \t\r\n,;"\0\x1a'


def _header(lines: list[str]) -> tuple[str, str]:
    """When it began, and the epoch's code."""
    _, date, time, code, *_ = (line.strip(_PADDING) for line in [*lines, "", "", "", ""])
    return f"{date} {time}", code.upper()


def is_awd(path: Path) -> bool:
    start, code = _header(first_text(path).splitlines())
    parts = split_moment(start)
    return bool(parts and parts[0] and re.fullmatch(r"[\dA-F]{1,2}", code))


def _count(path: Path, line: int, text: str) -> float:
    if found := _COUNT.fullmatch(text):
        return float(found[1])
    if is_missing_number(text):
        return np.nan
    raise UserError(f"{path}, line {line}: '{text[:40]}' is not a count. Correct the line.")


def read_awd_stream(
    path: Path, rate_hz: float | None, near: Moment | None, encoding: str | None
) -> SensorStream:
    with open_text(path, find_encoding(path, encoding)) as file:
        start, code = _header(list(islice(file, HEADER_LINES)))
        lines = ((line, text.strip(_PADDING)) for line, text in enumerate(file, HEADER_LINES + 1))
        counts = np.fromiter((_count(path, line, text) for line, text in lines if text), float)
    if not (moments := MomentList()).add(start) or not (rate_hz or code in _EPOCHS_S):
        raise UserError(
            f"{path}, line 4: '{code}' is no epoch that Actiwatch is known to write. "
            "Set `rate_hz` to its epochs a second."
        )
    epoch_s = 1 / rate_hz if rate_hz else _EPOCHS_S[code]
    log.info("%s: Actiwatch counts, %g s apart.", path, epoch_s)
    elapsed_s = np.arange(len(counts), dtype=float) * epoch_s
    return SensorStream(counts[:, None], elapsed_s, moments.settled(near), centred=True)
