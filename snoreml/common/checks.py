"""Checks of the numbers that builders are given."""

import math
from collections.abc import Sequence
from typing import Any

from snoreml.common.errors import UserError


def check_number(
    key: str, value: Any, least: float, most: float = math.inf, *, whole: bool = False
) -> None:
    is_number = isinstance(value, int if whole else int | float) and not isinstance(value, bool)
    if is_number and least <= value <= most and value != math.inf:
        return
    limits = f"from {least:,} to {most:,}" if most < math.inf else f"of at least {least:,}"
    raise UserError(f"{key} is {value!r}. Give a {'whole ' * whole}number {limits}.")


def checked_range(key: str, value: Any, least: float, most: float) -> tuple[float, float]:
    """One number, or [low, high]."""
    ends = list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    for end in ends:
        check_number(key, end, least, most)
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise UserError(f"{key} is {value!r}. Give one number, or [low,high].")
    return float(ends[0]), float(ends[-1])
