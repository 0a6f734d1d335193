"""Other people's tools, run with no network."""

import os
import shutil
import subprocess
from functools import cache

import pytest


def needs(*tools):
    """CI installs the tools, so there a missing one is a failure."""
    is_missing = not all(map(shutil.which, tools)) and not os.environ.get("CI")
    return pytest.mark.skipif(is_missing, reason=f"needs {' and '.join(tools)}")


@cache
def _without_network():
    """Where Linux lets a process have a network of its own, which leads nowhere."""
    prefix = ["unshare", "--map-root-user", "--net"]
    works = shutil.which("unshare") and not subprocess.run([*prefix, "true"]).returncode
    return prefix if works else []


def run(*command, feed=b"", succeeds=True, **options):
    """What the command printed. If it is to fail, that includes its errors."""
    command = [*_without_network(), *map(str, command)]
    result = subprocess.run(command, input=feed, capture_output=True, **options)
    printed, errors = result.stdout.decode(), result.stderr.decode()
    assert (result.returncode == 0) == succeeds, printed[-4000:] + errors[-4000:]
    return printed if succeeds else printed + errors
