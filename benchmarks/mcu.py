"""What the C detector costs on each kind of emulated processor: python -m benchmarks.mcu [RUN]"""

import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from snoreml import cli
from snoreml.evaluation.tables import markdown_table
from snoreml.export.mcu.board import kilobytes
from snoreml.runtime.bundle import read_manifest

# One board for each processor and code path.
BOARDS = ("nrf52832", "esp32", "esp32c3", "rp2040")
HEADER = ["Board", "Flash", "RAM", "Instructions a second", "Share of the clock", "AP lost"]


def exported(run: str, board: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(sys.stderr):
        keys = f"run={run}", "target=mcu", f"board={board}", f"output={scratch}/bundle"
        if status := cli.main(["export", *keys]):
            sys.exit(status)
        return read_manifest(Path(scratch, "bundle"))


def row(board: str, manifest: dict[str, Any]) -> list[str]:
    figures = manifest["measurements"] | manifest["verification"].get("test_split", {})
    clock_hz = manifest["options"]["board"]["clock_hz"]
    cells = (
        ("flash_bytes", kilobytes),
        ("ram_bytes", kilobytes),
        ("instructions_per_s", lambda count: f"{count / 1e6:.2f} million"),
        ("instructions_per_s", lambda count: f"{count / clock_hz:.0%}"),
        ("ap_lost", "{:z.4f}".format),
    )
    shown = (show(figures[name]) if name in figures else "unmeasured" for name, show in cells)
    return [f"`{board}`", *shown]


def main(run: str = "pretrained") -> None:
    manifests = {board: exported(run, board) for board in BOARDS}
    print(markdown_table(HEADER, [row(*pair) for pair in manifests.items()]))
    print("\nEmulated in QEMU: instructions are not cycles, and no board was used.")
    for board, manifest in manifests.items():
        figures = manifest["measurements"]
        if arena_bytes := figures.get("tflite_arena_bytes"):
            sizes = f"{kilobytes(figures['tflite_bytes'])}, and its arena {kilobytes(arena_bytes)}"
            print(f"{board}: the .tflite takes {sizes}.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
