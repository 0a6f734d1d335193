"""How soon a label file over the limit is refused, and how fast tables are read, on one core.

python -m benchmarks.tables [MOTION_ROWS]
"""

import sys
import tempfile
from collections.abc import Iterable
from contextlib import redirect_stderr
from datetime import datetime, timedelta
from io import StringIO
from pathlib import Path

import numpy as np

from benchmarks.processes import Cost, measured
from snoreml.cli import main as snoreml
from snoreml.runtime.audio.io import write_wav

LABELS = 2_100_000
LABEL_FILES = {
    "Audacity": ("night.txt", "", "{0}.000000\t{0}.500000\tsnore\n", ""),
    "CSV": ("night.csv", "start,end,label\n", "{0},{0}.5,snore\n", ""),
    "RML": (
        "night.rml",
        "<PatientStudy>",
        '<Event Type="Snore" Start="{0}" Duration="1"/>\n',
        "</PatientStudy>",
    ),
    "Label Studio JSON": (
        "night.json",
        '[{"audio":"night.wav","annotator":1,"label":[',
        '{{"start":{0},"end":{0}.5,"labels":["snore"]}},',
        "{}]}]",
    ),
}


def write(path: Path, head: str, rows: Iterable[str], tail: str = "") -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write(head)
        file.writelines(rows)
        file.write(tail)


def cells(cost: Cost) -> str:
    return f"{cost.wall_s:.1f} s | {cost.cpu_s:.1f} s | {cost.peak_mb:.0f} MB"


def child(job: str, path: str) -> int:
    if job == "--refuse":
        with redirect_stderr(said := StringIO()):
            snoreml(["data", "data=recordings", f"data.path={path}"])
        return 0 if "over the limit" in said.getvalue() else sys.exit(said.getvalue() or 1)
    from snoreml.runtime.motion.table import read_table_stream

    return int(not len(read_table_stream(Path(path)).axes))


def refusals(folder: Path) -> None:
    print(f"`snoreml data` on {LABELS:,} labels, whole process.\n")
    print("| Format | File | Refused after | CPU | Peak memory |\n|---|---|---|---|---|")
    write_wav(folder / "night.wav", np.zeros(16_000, np.float32), 16_000)
    for title, (name, head, row, tail) in LABEL_FILES.items():
        write(path := folder / name, head, map(row.format, range(LABELS)), tail)
        cost = measured(1, "benchmarks.tables", "--refuse", folder)
        print(f"| {title} | {path.stat().st_size / 1e6:.0f} MB | {cells(cost)} |")
        path.unlink()


def motion(folder: Path, count: int) -> None:
    print(f"\n{count:,} generated rows of three axes, whole process.\n")
    print("| Times | Read in | CPU | Peak memory |\n|---|---|---|---|")
    start = datetime(2026, 3, 1, 23, 10)
    stamps = {
        "Seconds": (f"{n / 25}" for n in range(count)),
        "Dates and clock times": (f"{start + timedelta(seconds=n / 25)}" for n in range(count)),
    }
    for title, times in stamps.items():
        write(
            path := folder / "motion.csv", "time,x,y,z\n", (f"{t},0.01,-0.2,9.81\n" for t in times)
        )
        cost = measured(1, "benchmarks.tables", "--read", path)
        print(f"| {title} | {cells(cost)} |")


def main(arguments: list[str]) -> int:
    if len(arguments) == 2:
        return child(*arguments)
    with tempfile.TemporaryDirectory() as folder:
        refusals(Path(folder))
        motion(Path(folder), int(arguments[0]) if arguments else 8 * 3600 * 25)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
