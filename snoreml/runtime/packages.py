"""Packages that a Raspberry Pi bundle may lack."""

import shlex
import subprocess
import sys


def install_command(requirement: str) -> str:
    """The command that installs into this very Python, since Debian refuses a bare `pip install`.

    Args:
        requirement: A package's name, with or without its versions.
    """
    quote = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return quote([sys.executable, "-m", "pip", "install", requirement])
