"""`snoreml VERB key=value…`: Hydra composes the verb's config, and the verb's module runs it."""

import errno
import importlib
import logging
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from snoreml import __version__
from snoreml.common.errors import DataWarning, UserError, unknown_choice

VERBS = {
    "data": "Build a dataset and print its audit",
    "train": "Train, evaluate and log an MLflow run",
    "evaluate": "Score a run on any dataset",
    "compare": "Print the runs as one table",
    "ui": "Open MLflow on the comparison of runs",
    "finetune": "Adapt a model to one person and room",
    "export": "Write a verified bundle for rpi, android or mcu",
    "detect": "Find the snores in recordings",
    "review": "Correct the finds of a night in a browser",
    "listen": "Listen through the night, and serve its page",
    "history": "Print the log of nights",
    "schedule": "Plan a duty cycle from logged nights",
}

# Bedroom audio is private, so no library reports home; and libraries keep their logs to themselves.
QUIET_ENVIRONMENT = {
    "DO_NOT_TRACK": "true",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "RAY_USAGE_STATS_ENABLED": "0",
    "ORT_DISABLE_TELEMETRY": "1",
    "TF_CPP_MIN_LOG_LEVEL": "3",
    "TF_ENABLE_ONEDNN_OPTS": "0",
    "GLOG_minloglevel": "2",
}

# Values of these keys are taken as typed, so that paths need none of Hydra's quoting.
TEXT_KEY = re.compile(
    r"\+{0,2}(.*[._])?(input|output|run|name|user|snore|other|corrections|motion|token|address"
    r"|path|file|folder|audio|date|time|start)"
)
FLAGS_WITH_A_VALUE = (
    *("--cfg", "-c", "--package", "-p", "--info", "-i", "--config-dir", "-cd"),
    *("--config-path", "-cp", "--config-name", "-cn", "--experimental-rerun"),
)


def quote_text_override(argument: str, sweeping: bool) -> str:
    key, separator, value = argument.partition("=")
    if not separator or not TEXT_KEY.fullmatch(key) or value == "null":
        return argument
    if not os.path.exists(value):
        is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        is_list = value.startswith("[") and value.endswith("]") and key != "output"
        if is_quoted or is_list or (sweeping and "," in value):
            return argument
    value = re.sub(r"(\\*)\$\{", r"\1\1\\${", os.path.expanduser(value))
    value = re.sub(r"(\\*)('|$)", lambda found: found[1] * 2 + (found[2] and "\\'"), value)
    return f"{key}='{value}'"


def _overrides_first(arguments: Sequence[str]) -> list[str]:
    """Hydra takes no override after a flag that follows another override."""

    def is_flag(index: int) -> bool:
        is_value = index > 0 and arguments[index - 1] in FLAGS_WITH_A_VALUE
        return is_value or arguments[index].startswith("-")

    return [arguments[index] for index in sorted(range(len(arguments)), key=is_flag)]


def _usage() -> str:
    verbs = "\n".join(f"  {verb:<9} {summary}" for verb, summary in VERBS.items())
    return (
        f"usage: snoreml VERB [key=value ...]\n\n{verbs}\n\n"
        "`snoreml VERB --help` lists a verb's keys, and `-m` sweeps over values."
    )


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    if issubclass(category, DataWarning):
        print(f"warning: {message}", file=sys.stderr)


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)


def _prepare_process() -> None:
    log = logging.getLogger("snoreml")
    log.handlers, log.propagate = [_ToStderr()], False
    log.setLevel(logging.INFO)
    for name, value in QUIET_ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    if not sys.warnoptions:
        warnings.showwarning = _show_warning
        warnings.simplefilter("always", DataWarning)


class _PastHydra(BaseException):
    """Carries a single job's error out, which Hydra would announce in its own words."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def _run_verb(verb: str, arguments: Sequence[str]) -> None:
    import hydra

    from snoreml.commands.config_errors import explained_config_errors

    sweeping = bool({"-m", "--multirun"} & set(arguments))

    def task(config: Any) -> Any:
        _prepare_process()  # a sweep's jobs may run in other processes
        try:
            return importlib.import_module(f"snoreml.commands.{verb}").run(config)
        except Exception as error:
            if sweeping:
                raise
            raise _PastHydra(error) from None

    typed = sys.argv
    quoted = [quote_text_override(argument, sweeping) for argument in _overrides_first(arguments)]
    sys.argv = [f"snoreml {verb}", *quoted]
    # Hydra would otherwise print errors its own way and exit with 1.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        with explained_config_errors(verb):
            try:
                hydra.main("pkg://snoreml.conf", verb, version_base="1.3")(task)()
            except _PastHydra as carried:
                raise carried.error from carried.error.__cause__
    finally:
        sys.argv = typed


def _explain_os_error(error: OSError) -> str:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    fix = "Free some space" if is_full else "Check the path and its permissions"
    return f"{error.filename or os.getcwd()}: {error.strerror}. {fix}, then run the command again."


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    if not arguments or arguments[0] in ("-h", "--help", "help", "--version"):
        print(__version__ if arguments == ["--version"] else _usage())
        return 0
    _prepare_process()
    try:
        if arguments[0] not in VERBS:
            raise unknown_choice("verb", arguments[0], VERBS)
        _run_verb(arguments[0], arguments[1:])
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        return 141
    except OSError as error:
        if error.errno is None:
            raise
        print(f"error: {_explain_os_error(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0
