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

_ACCELERATION = r"(?:acc(?!ura)|acel|beschl|versnel|przysp|kiihty|zrychl|aks|ускор)[^\W\d]*"
_AXIS = r"(?:axis|achse|axe|eje|asse|eixo|as|os|oś|akse|axel|ось)"
_MOVEMENT = (
    "(?:bio)?motion|movement|activity|magnitude|vectormagnitude|vm|enmo|aktivitat|aktivitaet"
    "|bewegung|activite|mouvement|actividad|movimiento|attivita|movimento|atividade|activiteit"
    "|beweging|aktivitet|rorelse|bevegelse|bevægelse|aktywnosc|ruch|aktiivisuus|liike|aktivita"
    "|pohyb|активность|движение"
)
# The first of these that fits any column decides.
_MOTION_NAMES = (
    rf".*{_ACCELERATION}(?:[xyz123]|[xyz]{_AXIS})|[xyz]{_AXIS}?{_ACCELERATION}",
    rf"(a|gf|{_AXIS})?[xyz]|[xyz]{_AXIS}|{_AXIS}[123]",
    r"(radar)?[iq]",
    rf"radar.*|(?:{_MOVEMENT})(?:counts?)?|acc(el[a-z]*)?|beschleunigung|acelera[cz]\w+|versnelling",
)
# What else phones and wearables log as x, y and z.
OTHER_SENSOR = re.compile(r"(?i)gyro|giros|magn[eé]t|orientation|rotation|gravity|compass")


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
    # Its times count from when the device was switched on, so only their differences matter.
    counts_uptime: bool = False
    # Its moment is used only if the audio has a start, since its own times do without one.
    has_spare_clock: bool = False
    # A date that says which night it is of, where its moments may not.
    date: str = ""


def check_size(path: Path, sample_count: float) -> None:
    if sample_count > MAX_SAMPLES:
        raise UserError(
            f"{path}: about {sample_count / 1e6:.0f} million samples, over the limit of "
            f"{MAX_SAMPLES // 10**6} million. Split it, one file a night."
        )


def motion_rank(heading: str) -> int | None:
    """Lower for a heading that more surely means motion; None for one that does not."""
    name = name_and_unit(heading)[0]
    return next((rank for rank, each in enumerate(_MOTION_NAMES) if re.fullmatch(each, name)), None)


def stated_names(stated: Columns) -> list[str]:
    return [str(name) for name in ([stated] if isinstance(stated, str | int) else stated or ())]


def _stated_column(path: Path, names: Sequence[str], wanted: str) -> int:
    for simplify in (str.strip, lambda name: name_and_unit(name)[0]):
        simple = [simplify(name) for name in names]
        if simplify(wanted) in simple:
            return simple.index(simplify(wanted))
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    # A stacked header makes 'Activity Counts' and 'Activity Intensity' of two called 'Activity'.
    longer = [index for index, name in enumerate(names) if name.startswith(f"{wanted} ")]
    if len(moving := [index for index in longer if motion_rank(names[index]) is not None]) == 1:
        return moving[0]
    raise UserError(f"{path}: {unknown_choice('motion column', wanted, names)}")


def choose_axes(
    path: Path, names: Sequence[str], numeric: Sequence[int], stated: Columns
) -> list[int]:
    """Indices into `names`, of which the `numeric` ones are candidates if no name tells."""
    ranks = {i: rank for i, name in enumerate(names) if (rank := motion_rank(name)) is not None}
    if wanted := stated_names(stated):
        chosen = [_stated_column(path, names, name) for name in wanted]
    elif ranks:
        chosen = [index for index, rank in ranks.items() if rank == min(ranks.values())]
    else:
        nameless = all(names[index].isdigit() for index in numeric)
        chosen = list(numeric) if nameless or len(numeric) == 1 else []
    if not 1 <= len(chosen) <= MAX_AXES:
        raise UserError(
            f"{path}: cannot tell which columns hold the motion. Set `columns` to a list of one to "
            f"three of: {', '.join(names)[:400] or '(it has none)'}."
        )
    return chosen
