"""The one error and the one warning that users are meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class UserError(Exception):
    """A user's mistake or a bad file. The message names the file, the cause and the fix."""


class DataWarning(UserWarning):
    """Input that is usable but not as it should be, such as a truncated recording."""


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> UserError:
    valid = list(choices)
    close = get_close_matches(str(given), valid, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    return UserError(f"Unknown {what} '{given}'.{hint} Choose from: {', '.join(valid)}.")
