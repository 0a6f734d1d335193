"""`snoreml detect` on a night, as a whole process, beside YAMNet at the same hop and threads.

    python -m benchmarks.speed [--hours 8] [--part 0.125] [--threads 1] [--run pretrained]

The night is a generated minute of snores over room noise, repeated, so it has no silence to skip.
YAMNet is timed on `--part` of it and scaled, all but its start-up. Where the system allows, both
processes are held to `--threads` cores, so that decoding in another thread gets none for free.
"""

import argparse
import json
import tempfile
from pathlib import Path

import av
import numpy as np

from benchmarks.classical import snoring
from benchmarks.processes import measured, plain_errors
from snoreml.evaluation.tables import markdown_table
from snoreml.models.yamnet import yamnet_file
from snoreml.runtime.audio.io import write_wav_blocks

WAV_RATE, M4A_RATE, M4A_BIT_RATE = 16000, 44100, 64000


def write_wav_night(path: Path, minutes: int) -> None:
    write_wav_blocks(path, [snoring(60, WAV_RATE)] * minutes, WAV_RATE)


def write_m4a_night(path: Path, minutes: int) -> None:
    """As a phone records. One minute is encoded, and its packets are repeated."""
    frame = av.AudioFrame.from_ndarray(snoring(60, M4A_RATE)[None], "fltp", "mono")
    frame.sample_rate, frame.pts = M4A_RATE, 0
    with av.open(path, "w") as container:
        stream = container.add_stream("aac", M4A_RATE, layout="mono", bit_rate=M4A_BIT_RATE)
        encoded = stream.encode(frame)
        contents, size = [bytes(packet) for packet in encoded], stream.frame_size
        for index in range(minutes * 60 * M4A_RATE // size):
            packet = av.Packet(contents[index % len(contents)])
            packet.stream, packet.time_base = stream, encoded[0].time_base
            packet.pts = packet.dts = index * size
            packet.duration = size
            container.mux(packet)


def compare(folder: Path, suffix: str, options: argparse.Namespace) -> list[str]:
    write = write_wav_night if suffix == "wav" else write_m4a_night
    minutes = round(options.hours * 60)
    part_minutes = max(2, round(minutes * options.part))
    night, part, minute = (folder / f"{name}.{suffix}" for name in ("night", "part", "minute"))
    for path, length in ((night, minutes), (part, part_minutes), (minute, 1)):
        write(path, length)
    threads = options.threads
    settings = (f"run={options.run}", f"output={folder}", f"threads={threads}")
    ours_part, ours = (
        measured(threads, "snoreml", "detect", f"input={path}", *settings) for path in (part, night)
    )
    hop_samples = json.loads((folder / "summary.json").read_bytes())["hop_samples"]
    short, long = (
        measured(threads, "benchmarks.yamnet_night", path, hop_samples, threads)
        for path in (minute, part)
    )
    night.unlink()
    scale = (minutes - 1) / (part_minutes - 1)
    starts, ends = np.array([[cost.wall_s, cost.cpu_s] for cost in (short, long)])
    wall_s, cpu_s = starts + scale * (ends - starts)
    return [
        "WAV, 16 kHz" if suffix == "wav" else "M4A, 44.1 kHz",
        f"{ours.wall_s:.1f} s",
        f"{wall_s:.0f} s",
        f"{wall_s / ours.wall_s:.1f}×",
        f"{cpu_s / ours.cpu_s:.1f}×",
        f"{ours.peak_mb:.0f} MB",
        f"{ours_part.peak_mb:.0f} MB",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8.0)
    parser.add_argument("--part", type=float, default=0.125, help="1 times YAMNet on all of it")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--run", default="pretrained")
    parser.add_argument("--formats", nargs="+", default=["wav", "m4a"], choices=["wav", "m4a"])
    options = parser.parse_args()
    with plain_errors():
        yamnet_file()
    with tempfile.TemporaryDirectory() as scratch:
        rows = [compare(Path(scratch), suffix, options) for suffix in options.formats]
    headings = ["Night", "detect", "YAMNet", "Ratio", "By CPU time", "Peak memory", "On the part"]
    print(markdown_table(headings, rows))
    print(
        f"\n{options.hours:g} h of generated audio, threads={options.threads}. YAMNet was timed on "
        f"{options.part:.1%} of it and scaled. Required of the WAV night: 10×, under 300 MB; "
        "aim: 30×."
    )


if __name__ == "__main__":
    main()
