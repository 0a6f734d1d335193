"""Any name and any setting, in a form that MLflow accepts."""

import hashlib
import json
import posixpath
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

LONGEST_NAME = 250
LONGEST_VALUE = 6000
_ILLEGAL = re.compile(r"[^\w./ -]" if sys.platform == "win32" else r"[^\w./ :-]")


def legal_name(name: str) -> str:
    """The name of a parameter, metric or tag. One that MLflow accepts stays as it is.

    Any other ends in a digest, so that `tv+radio` and `tv&radio` stay apart.
    """
    is_plain_path = posixpath.normpath(name) == name != "." and not name.startswith(("..", "/"))
    if is_plain_path and len(name) <= LONGEST_NAME and not _ILLEGAL.search(name):
        return name
    digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:6]
    plain = _ILLEGAL.sub("_", name if is_plain_path else name.replace("/", "_").lstrip("."))
    return f"{plain[: LONGEST_NAME - len(digest) - 1].rstrip('/')}-{digest}"


def legal_value(value: Any) -> str:
    """Text that a database can hold, which a file name that is not UTF-8 is not."""
    text = value if isinstance(value, str) else json.dumps(value, default=str)
    return text.encode(errors="backslashreplace").decode().replace("\0", "")[:LONGEST_VALUE]


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Settings as parameters. Nested keys are joined with dots."""
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{key}.")
        elif key != "_partial_":
            yield legal_name(f"{prefix}{key}"), legal_value(value)
