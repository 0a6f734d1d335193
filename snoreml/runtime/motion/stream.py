"""A sensor's samples as its file gives them, and which of its columns are motion."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from snoreml.common.clock import Doubles
from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.table_layout import name_and_unit

MAX_AXES = 3
# Twelve hours at 1 kHz are 43 million.
MAX_SAMPLES = 60_000_000

Columns = Sequence[str | int] | str | int | None

# The first of these that fits any column decides.
_MOTION_NAMES = (
    r".*acc[a-z]*[xyz123]|[xyz]acc[a-z]*",
    r"(a|gf|axis)?[xyz]|[xyz]axis|axis[123]",
    r"(radar)?[iq]",
    r"radar.*|(bio)?motion|movement|activity|acc(el[a-z]*)?|magnitude|vm|enmo",
)


@dataclass(frozen=True)
class SensorStream:
    """A sample was taken `elapsed_s` after its moment, or after the sensor's own zero."""

    # [samples, axes], NaN where a value is missing.
    axes: Doubles
    elapsed_s: Doubles
    # A Moment a row: one for each sample, one for them all, or None without a clock.
    moments: Doubles | None = None
    # Activity counts, where zero already means stillness.
    centred: bool = False


def check_size(path: Path, sample_count: float) -> None:
    if sample_count > MAX_SAMPLES:
        raise UserError(
            f"{path}: about {sample_count / 1e6:.0f} million samples, over the limit of "
            f"{MAX_SAMPLES // 10**6} million. Split it, one file a night."
        )


def _stated_column(path: Path, names: Sequence[str], wanted: str | int) -> int:
    for simplify in (str.strip, lambda name: name_and_unit(name)[0]):
        simple = [simplify(name) for name in names]
        if simplify(str(wanted)) in simple:
            return simple.index(simplify(str(wanted)))
    raise UserError(f"{path}: {unknown_choice('motion column', wanted, names)}")


def choose_axes(
    path: Path, names: Sequence[str], numeric: Sequence[int], stated: Columns
) -> list[int]:
    """Indices into `names`, of which the `numeric` ones are candidates if no name tells."""
    if stated not in (None, [], ()):
        wanted = [stated] if isinstance(stated, str | int) else list(stated or ())
        chosen = [_stated_column(path, names, name) for name in wanted]
    else:
        by_name = (
            [i for i, name in enumerate(names) if re.fullmatch(pattern, name_and_unit(name)[0])]
            for pattern in _MOTION_NAMES
        )
        nameless = all(names[index].isdigit() for index in numeric)
        chosen = next(filter(None, by_name), list(numeric) if nameless or len(numeric) == 1 else [])
    if not 1 <= len(chosen) <= MAX_AXES:
        raise UserError(
            f"{path}: cannot tell which columns hold the motion. Set `columns` to a list of one to "
            f"three of: {', '.join(names)[:400] or '(it has none)'}."
        )
    return chosen
