"""How the command line shows logs and warnings, on any console."""

import codecs
import logging
import sys
import warnings
from contextlib import suppress
from typing import Any

from snoreml.common.environment import prepare_environment
from snoreml.common.errors import DataWarning

STAND_INS = {"█": "#", "…": "...", "×": "x", "±": "+-", "−": "-", "–": "-", "—": "-", "µ": "u"}
STAND_IN_ERRORS = "snoreml.stand_in"


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(STAND_INS.get(c) or ascii(c)[1:-1] for c in lacking), error.end


def _never_fail_to_print() -> None:
    codecs.register_error(STAND_IN_ERRORS, _stand_in)
    stream: Any
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):  # not every stream is a file
            stream.reconfigure(errors=STAND_IN_ERRORS)


class _WarningPrinter:
    """Shows each DataWarning once, however often its file is read, and no library's warnings."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, DataWarning) and str(message) not in self._shown:
            self._shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)


def prepare_process(*, is_new_command: bool) -> None:
    """Take over the process's logs, warnings and streams.

    Args:
        is_new_command: False for a sweep's job, which repeats no warning of an earlier job.
    """
    prepare_environment(owns_process=True)
    _never_fail_to_print()
    log = logging.getLogger("snoreml")
    log.handlers, log.propagate = [_ToStderr()], False
    log.setLevel(logging.INFO)
    if not sys.warnoptions:
        if is_new_command or not isinstance(warnings.showwarning, _WarningPrinter):
            warnings.showwarning = _WarningPrinter()
        warnings.simplefilter("always", DataWarning)
