"""`snoreml VERB key=value…`: Hydra composes the verb's config, and the verb's module runs it."""

import errno
import importlib
import os
import re
import sys
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import Any

from snoreml import __version__
from snoreml.commands.console import prepare_process
from snoreml.common.environment import QUIET_ENVIRONMENT as QUIET_ENVIRONMENT
from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.overrides import TEXT_KEY as TEXT_KEY
from snoreml.common.overrides import overrides_as_typed, quote_text_override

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

# What the slim install leaves out.
TRAINING_STACK = re.compile(
    "audiomentations|filelock|flatbuffers|lightning|mlflow|onnx|requests|scipy|sklearn|sqlalchemy"
    "|torch|torchaudio"
)
FLAGS_WITH_A_VALUE = (
    *("--cfg", "-c", "--package", "-p", "--info", "-i", "--config-dir", "-cd"),
    *("--config-path", "-cp", "--config-name", "-cn", "--experimental-rerun"),
)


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


def _with_input_named(verb: str, arguments: Sequence[str]) -> list[str]:
    """`snoreml review results` is `snoreml review input=results`."""
    first = arguments[0] if arguments and verb == "review" else "-"
    is_folder = os.path.isdir(first) or not (first.startswith("-") or "=" in first)
    return [f"input={first}", *arguments[1:]] if is_folder else list(arguments)


def _print_help(verb: str, arguments: Sequence[str]) -> None:
    from snoreml.api.config import Command
    from snoreml.commands.help import help_text

    overrides = takewhile(lambda argument: not argument.startswith("-"), arguments)
    words = [word for one in arguments for word in one.split("=", one.startswith("-"))]
    folders = (value for flag, value in pairwise(words) if flag in ("--config-dir", "-cd"))
    print(help_text(Command(verb, tuple(overrides), tuple(folders))))


class _PastHydra(BaseException):
    """Carries a single job's error out, which Hydra would announce in its own words."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def _run_verb(verb: str, arguments: Sequence[str]) -> None:
    import hydra

    from snoreml.api.config_errors import explained_config_errors

    sweeping = bool({"-m", "--multirun"} & set(arguments))

    def task(config: Any) -> Any:
        prepare_process(is_new_command=False)  # a sweep's jobs may run in other processes
        try:
            return importlib.import_module(f"snoreml.commands.{verb}").run(config)
        except Exception as error:
            if sweeping:
                raise
            raise _PastHydra(error) from None

    typed = sys.argv
    quoted = [quote_text_override(argument, sweeping) for argument in arguments]
    sys.argv = [f"snoreml {verb}", *quoted]
    # Hydra would otherwise print errors its own way and exit with 1.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        with overrides_as_typed(sweeping=sweeping), explained_config_errors(verb):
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


def _explain_missing_package(verb: str, package: str) -> str:
    return (
        f"`snoreml {verb}` needs {package} here, which is not installed. The slim install runs "
        "detect, listen and history on bundles. For everything, run `pip install .` in snoreml's "
        "folder."
    )


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    if not arguments or arguments[0] in ("-h", "--help", "help", "--version"):
        print(__version__ if arguments == ["--version"] else _usage())
        return 0
    prepare_process(is_new_command=True)
    try:
        if arguments[0] not in VERBS:
            raise unknown_choice("verb", arguments[0], VERBS)
        verb, rest = arguments[0], _overrides_first(_with_input_named(arguments[0], arguments[1:]))
        (_print_help if {"-h", "--help"} & set(rest) else _run_verb)(verb, rest)
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        if not TRAINING_STACK.fullmatch(package := (error.name or "").partition(".")[0]):
            raise
        print(f"error: {_explain_missing_package(arguments[0], package)}", file=sys.stderr)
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
