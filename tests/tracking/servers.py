"""MLflow's real programs, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import requests


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def mlflow_program(*arguments, environment=None):
    """Yields its address once it answers."""
    port = free_port()
    command = [sys.executable, "-m", "mlflow", *arguments, "-h", "127.0.0.1", "-p", str(port)]
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    quiet = {"PATH": path, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    variables = os.environ | quiet | (environment or {})
    with subprocess.Popen([*command, "-w", "1"], env=variables, start_new_session=True) as process:
        try:
            while not _answers(f"http://127.0.0.1:{port}/health"):
                assert process.poll() is None
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}"
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def _answers(address):
    with suppress(requests.ConnectionError):
        return requests.get(address, timeout=120).ok
    return False
