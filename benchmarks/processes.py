"""Run a module in a process of its own, and measure it."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from snoreml.common.errors import UserError

# A child's peak memory starts at its parent's, so a small process stands between.
MEASURE = """
import os, resource, subprocess, sys, time
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
start = time.perf_counter()
if subprocess.run(sys.argv[2:], stdout=subprocess.DEVNULL).returncode:
    sys.exit(1)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak_bytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, peak_bytes / 1e6)
"""


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float


def measured(cores: int, *arguments: object, folder: Path | None = None) -> Cost:
    """`python -m ARGUMENTS` in `folder`, held to `cores` where the system allows."""
    command = [sys.executable, "-c", MEASURE, cores, sys.executable, "-m", *arguments]
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=folder)
    if result.returncode:
        sys.exit(result.stderr)
    return Cost(*map(float, result.stdout.split()))


@contextmanager
def plain_errors() -> Iterator[None]:
    """Missing corpora or a missing YAMNet get their message, and no traceback."""
    try:
        yield
    except UserError as error:
        sys.exit(f"error: {error}")
