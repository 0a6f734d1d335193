"""Figures and names as people and spreadsheets read them."""

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def spreadsheet_text(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula: those get a leading apostrophe."""
    is_risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if is_risky else text


def duration_text(seconds: float) -> str:
    """`42 s`, `17 min` or `7 h 05 min`."""
    if round(seconds) < 120:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(int(seconds / 60 + 0.5), 60)  # half up, as the page rounds
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def count_text(count: int, noun: str, plural: str = "") -> str:
    """`1 group` or `1,200 groups`.

    Args:
        count: How many.
        noun: The singular.
        plural: Where it is not the singular and an s.
    """
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def number_text(value: float, decimals: int, *, signed: bool = False) -> str:
    """A rounded figure that never reads `-0.000`.

    Args:
        value: The figure.
        decimals: The digits after the point.
        signed: Whether to write + before a figure that is not negative, as for a change.
    """
    return f"{value:{'+' * signed}z.{decimals}f}"
