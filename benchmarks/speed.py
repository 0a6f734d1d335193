"""`snoreml detect` as a whole process, beside FFmpeg, the first release and YAMNet.

    python -m benchmarks.speed [--rows m4a wav yamnet memory] [--scale 1] [--cores 2] [--run NAME]

The night is a generated minute of snores over room noise, repeated, so it has no silence to skip.
Where the system allows, every process is held to `--cores`. Rivals take turns, and each one's best
time counts. YAMNet runs at our hop on the first hour, and is scaled, all but its start-up.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from benchmarks.classical import snoring
from benchmarks.long_m4a import write_repeated_m4a
from benchmarks.processes import MEASURE, Cost, measured, plain_errors
from benchmarks.release import RELEASE, unpacked_release
from snoreml.evaluation.tables import markdown_table
from snoreml.models.yamnet import yamnet_file
from snoreml.runtime.audio.io import write_wav_blocks

WAV_RATE, M4A_RATE = 16000, 44100
M4A_HOURS, WAV_HOURS, YAMNET_HOURS, MEMORY_HOURS = 2, 8, 1, 80


@dataclass(frozen=True)
class Bench:
    folder: Path
    run: str
    cores: int
    scale: float
    turns: int

    def minutes(self, hours: float) -> int:
        return max(2, round(60 * hours * self.scale))

    def night(self, suffix: str, minutes: int) -> Path:
        path = self.folder / f"{minutes}.{suffix}"
        if not path.exists() and suffix == "wav":
            write_wav_blocks(path, [snoring(60, WAV_RATE)] * minutes, WAV_RATE)
        elif not path.exists():
            write_repeated_m4a(path, snoring(60, M4A_RATE), M4A_RATE, minutes)
        return path

    def detect(self, path: Path, release: Path | None = None) -> Cost:
        run = "pretrained" if release else self.run
        settings = f"input={path}", f"output={self.folder / 'out'}", f"run={run}"
        return measured(self.cores, "snoreml", "detect", *settings, folder=release)

    def best(self, *rivals: Callable[[], Cost]) -> list[Cost]:
        turns = [[rival() for rival in rivals] for _ in range(self.turns)]
        return [min(costs, key=lambda cost: cost.wall_s) for costs in zip(*turns, strict=True)]


def _hours(minutes: int) -> str:
    return f"{minutes / 60:.3g} h"


def _timed(title: str, ours: Cost, theirs: Cost) -> list[str]:
    ratios = ours.wall_s / theirs.wall_s, ours.cpu_s / theirs.cpu_s
    return [title, f"{ours.wall_s:.1f} s", f"{theirs.wall_s:.1f} s", *(f"{r:.2g}" for r in ratios)]


def _ffmpeg(bench: Bench, path: Path) -> Cost:
    decode = ["ffmpeg", "-nostdin", "-v", "error", "-i", path, "-ar", "16000", "-f", "null", "-"]
    printed = subprocess.check_output([sys.executable, "-c", MEASURE, str(bench.cores), *decode])
    return Cost(*map(float, printed.split()))


def m4a_row(bench: Bench) -> list[str]:
    minutes = bench.minutes(M4A_HOURS)
    title = f"M4A, {_hours(minutes)}, beside `ffmpeg -i night.m4a -ar 16000 -f null -`"
    if not shutil.which("ffmpeg"):
        return [title, "not run: install ffmpeg", "", "", ""]
    path = bench.night("m4a", minutes)
    return _timed(title, *bench.best(partial(bench.detect, path), partial(_ffmpeg, bench, path)))


@cache
def _wav_costs(bench: Bench) -> list[Cost]:
    """Ours, and the release's if git has it."""
    detect = partial(bench.detect, bench.night("wav", bench.minutes(WAV_HOURS)))
    release = unpacked_release(bench.folder)
    return bench.best(detect, partial(detect, release)) if release else bench.best(detect)


def wav_row(bench: Bench) -> list[str]:
    title = f"WAV, {_hours(bench.minutes(WAV_HOURS))}, beside the release {RELEASE}"
    costs = _wav_costs(bench)
    return _timed(title, *costs) if costs[1:] else [title, "not run: no git history", "", "", ""]


def yamnet_row(bench: Bench) -> list[str]:
    with plain_errors():
        yamnet_file()
    ours, minutes, part = _wav_costs(bench)[0], *map(bench.minutes, (WAV_HOURS, YAMNET_HOURS))
    bench.detect(bench.night("wav", 1))
    hop_samples = json.loads((bench.folder / "out/summary.json").read_bytes())["hop_samples"]
    short, long = (
        measured(bench.cores, "benchmarks.yamnet_night", path, hop_samples, bench.cores)
        for path in (bench.night("wav", 1), bench.night("wav", part))
    )
    scale = (minutes - 1) / (part - 1)
    wall_s = short.wall_s + scale * (long.wall_s - short.wall_s)
    cpu_s = short.cpu_s + scale * (long.cpu_s - short.cpu_s)
    title = f"WAV, {_hours(minutes)}, beside YAMNet at the same hop, scaled from {_hours(part)}"
    return _timed(title, ours, Cost(wall_s, cpu_s, long.peak_mb))


def memory_row(bench: Bench) -> list[str]:
    lengths = bench.minutes(MEMORY_HOURS), bench.minutes(M4A_HOURS)
    long_mb, short_mb = (bench.detect(bench.night("m4a", minutes)).peak_mb for minutes in lengths)
    title = f"Peak memory over {_hours(lengths[0])} of M4A, beside {_hours(lengths[1])}"
    return [title, f"{long_mb:.0f} MB", f"{short_mb:.0f} MB", f"{long_mb / short_mb:.2f}", ""]


ROWS = {"m4a": m4a_row, "wav": wav_row, "yamnet": yamnet_row, "memory": memory_row}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", default=list(ROWS), choices=list(ROWS))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every length")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--run", default="pretrained")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        # As for a user, nobody's modules are compiled again after the first turn.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(Path(scratch, "compiled"))
        bench = Bench(Path(scratch), options.run, options.cores, options.scale, options.turns)
        rows = [ROWS[name](bench) for name in options.rows]
    subject = f"{options.cores} cores, whole process, `{options.run}`"
    print(markdown_table([subject, "`detect`", "Beside it", "Ratio", "By CPU time"], rows))
    print("\nThe audio is generated. A ratio is ours over theirs, so less is better.")


if __name__ == "__main__":
    main()
