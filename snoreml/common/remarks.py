"""Remarks on input that is usable but odd."""

import warnings
from collections.abc import Sequence

from snoreml.common.errors import DataWarning

MOST_LISTED = 8


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def listed(items: Sequence[str], separator: str = ", ") -> str:
    more = f" and {len(items) - MOST_LISTED} more" if len(items) > MOST_LISTED else ""
    return separator.join(items[:MOST_LISTED]) + more
