"""Where a run came from: its command line, its commit and its user."""

import getpass
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from snoreml.common.paths import PACKAGE

COMMAND_TAG = "command"
COMMIT_TAG = "mlflow.source.git.commit"
DIRTY_TAG = "mlflow.source.git.dirty"
GIT_TIMEOUT_S = 10

_recorded: ContextVar[Sequence[str]] = ContextVar("recorded_command", default=())


@contextmanager
def recorded_command(verb: str, overrides: Sequence[str]) -> Iterator[None]:
    """Runs that start in this block show this command, and not the process's own.

    Args:
        verb: Such as "train".
        overrides: The `key=value` arguments that would do the same on the command line.
    """
    token = _recorded.set(["snoreml", verb, *overrides])
    try:
        yield
    finally:
        _recorded.reset(token)


def _hydra_job() -> list[str]:
    """In a sweep, this is the command of the one job."""
    from hydra.core.hydra_config import HydraConfig

    if not HydraConfig.initialized():
        return []
    hydra = HydraConfig.get()
    sources = [(source.provider, source.path) for source in hydra.runtime.config_sources]
    if ("main", "snoreml.conf") not in sources:
        return []
    folders = [f"--config-dir={path}" for provider, path in sources if provider == "command-line"]
    # The command line puts quotes around names and paths, and would do so again.
    typed = [re.sub(r"='([^\W\d][\w./@:-]*)'$", r"=\1", one) for one in hydra.overrides.task]
    return ["snoreml", str(hydra.job.config_name), *typed, *folders]


def without_secrets(text: str) -> str:
    """Text less the passwords in its addresses, and the values of keys such as `token=`."""
    text = re.sub(r"//[^/\s]*@", "//", text)
    return re.sub(r"(?i)((?:token|password|secret|api.?key)=)[^\s&]+", r"\1…", text)


def _quoted(word: str) -> str:
    return f'"{word}"' if "'" in word and not set(word) & set('"$`\\!') else shlex.quote(word)


def command_line() -> str:
    """What to type to make the same run again."""
    words = _recorded.get() or _hydra_job() or ["python", *sys.orig_argv[1:]]
    return " ".join(_quoted(without_secrets(word)) for word in words)


def _git(folder: Path, *arguments: str) -> str:
    """Empty where there is no git, or no repository."""
    command = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
    with suppress(OSError, subprocess.SubprocessError):
        done = subprocess.run(command, capture_output=True, check=True, timeout=GIT_TIMEOUT_S)
        return done.stdout.decode(errors="replace").strip()
    return ""


def _commit_tags() -> dict[str, str]:
    """Of the working directory's repository, or else of snoreml's own checkout."""
    checkout = [PACKAGE.parent] if (PACKAGE.parent / ".git").exists() else []
    for folder in (Path.cwd(), *checkout):
        if commit := _git(folder, "rev-parse", "HEAD"):
            is_dirty = bool(_git(folder, "status", "--porcelain", "--untracked-files=no"))
            return {COMMIT_TAG: commit, DIRTY_TAG: str(is_dirty).lower()}
    return {}


def origin_tags() -> dict[str, str]:
    """The tags of a run that starts now."""
    tags = {COMMAND_TAG: command_line(), **_commit_tags()}
    with suppress(KeyError, OSError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    return tags
