"""The two-machine training of docs/training.md, across two network namespaces of its own.

python -m benchmarks.two_machines. It needs Linux, root and iproute2.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from snoreml.cli import QUIET_ENVIRONMENT

# They exist only inside the two namespaces, which have no route to anything else.
ADDRESSES = ("10.0.0.1", "10.0.0.2")
SERVER = f"http://{ADDRESSES[0]}:5000"
LINK = "link0"
TRAIN = (
    *("-m", "snoreml", "train", "model=snorenet", "data=demo", "fit.steps=150", "name=together"),
    *("trainer=ddp", "trainer.num_nodes=2", "trainer.devices=1"),
)
WAIT_S = 900
AWAIT_SERVER = f"""
import socket, sys, time
for _ in range(180):
    if not socket.socket().connect_ex(("{ADDRESSES[0]}", 5000)):
        sys.exit()
    time.sleep(1)
sys.exit("The tracking server did not start.")
"""
REPORT = """
import mlflow
(run,) = mlflow.search_runs(search_all_experiments=True, output_format="list")
ap = run.data.metrics["test_ap"]
print(f"The server holds one run, {run.info.status}, with a test AP of {ap:.3f}.", flush=True)
"""


def ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True)


@contextmanager
def linked_namespaces() -> Iterator[list[str]]:
    names = [f"snoreml-{os.getpid()}-{rank}" for rank in range(2)]
    with ExitStack() as stack:
        for name in names:
            ip("netns", "add", name)
            stack.callback(ip, "netns", "delete", name)
        ip("-n", names[0], "link", "add", LINK, "type", "veth", "peer", LINK, "netns", names[1])
        for name, address in zip(names, ADDRESSES, strict=True):
            ip("-n", name, "address", "add", f"{address}/24", "dev", LINK)
            for link in ("lo", LINK):
                ip("-n", name, "link", "set", link, "up")
        yield names


@contextmanager
def python_in(
    namespace: str, folder: Path, rank: int, *arguments: str
) -> Iterator[subprocess.Popen]:
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    environment |= QUIET_ENVIRONMENT | {
        "MLFLOW_TRACKING_URI": SERVER,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MASTER_ADDR": ADDRESSES[0],
        "MASTER_PORT": "29500",
        "NODE_RANK": str(rank),
        "GLOO_SOCKET_IFNAME": LINK,
        "OMP_NUM_THREADS": "1",
    }
    folder.mkdir(exist_ok=True)
    command = ["ip", "netns", "exec", namespace, sys.executable, *arguments]
    with subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finish(*processes: subprocess.Popen) -> None:
    if any(process.wait(WAIT_S) for process in processes):
        sys.exit("A process failed. Its message is above.")


def main() -> None:
    if not shutil.which("ip") or os.geteuid():
        sys.exit("This benchmark makes network namespaces, so it needs iproute2 and root.")
    with (
        tempfile.TemporaryDirectory() as scratch,
        linked_namespaces() as names,
        ExitStack() as stack,
    ):

        def start(rank: int, folder: str, *arguments: str) -> subprocess.Popen:
            return stack.enter_context(
                python_in(names[rank], Path(scratch, folder), rank, *arguments)
            )

        server = ("-m", "mlflow", "server", "--host", ADDRESSES[0], "--workers", "1")
        quiet = "--uvicorn-opts=--no-access-log"
        start(0, "server", *server, quiet, "--backend-store-uri", "sqlite:///mlflow.db")
        finish(start(1, "second", "-c", AWAIT_SERVER))
        started_s = time.monotonic()
        finish(start(0, "first", *TRAIN), start(1, "second", *TRAIN))
        print(
            f"\nTwo namespaces trained on generated data in {time.monotonic() - started_s:.0f} s.",
            flush=True,
        )
        finish(start(1, "second", "-c", REPORT))
        finish(start(1, "second", "-m", "snoreml", "evaluate", "run=together"))


if __name__ == "__main__":
    main()
