"""The command line of a bundle's `listen.py`: the keys of `snoreml listen`, without Hydra."""

import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import get_args

from snoreml.common.errors import UserError
from snoreml.runtime.bundle import open_bundle
from snoreml.runtime.listener.control import say
from snoreml.runtime.listener.main import listen
from snoreml.runtime.listener.settings import Settings


def _usage() -> str:
    lines = ["usage: python listen.py [key=value ...]", ""]
    for item in fields(Settings):
        default = "" if item.default is None else str(item.default).lower()
        lines.append(f"  {f'{item.name}={default}':<24}  {get_args(item.type)[1]}")
    return "\n".join(lines)


def _settings(arguments: Sequence[str]) -> Settings:
    for argument in arguments:
        if "=" not in argument:
            raise UserError(f"'{argument}' is not key=value, as input=night.wav is. See --help.")
    return Settings.parse(dict(argument.split("=", 1) for argument in arguments))


def main(bundle: Path, arguments: Sequence[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(_usage())
        return 0
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    warnings.showwarning = lambda message, *_, **__: say(str(message), is_warning=True)
    try:
        settings = _settings(arguments)
        listen(open_bundle(bundle), bundle.name, settings)
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {error}. Check the path, its permissions and free space.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
