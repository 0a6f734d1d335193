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


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
