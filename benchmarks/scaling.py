"""How building and auditing a dataset grows with its size: python -m benchmarks.scaling [CLIPS]"""

import sys
import tempfile
from pathlib import Path

from benchmarks.processes import Cost, measured
from snoreml.data.builders.demo import CLIP_S, bedroom_sounds
from snoreml.data.cache import BUILD_RATE
from snoreml.data.fetch.corpora import recipes, survey
from snoreml.evaluation.tables import markdown_table
from snoreml.runtime.audio.io import write_wav

CORES = 2


def write_clips(folder: Path, count: int) -> None:
    """Generated sleepers, a folder each."""
    sounds = ((n, sound) for n in range(count) for sound in bedroom_sounds(n, seed=1))
    for index, (sleeper, (_, audio, events)) in zip(range(count), sounds, strict=False):
        label = "snore" if events else "other"
        write_wav(folder / label / f"sleeper{sleeper}" / f"{index}.wav", audio, BUILD_RATE)


def build_twice(folder: Path, *keys: str) -> list[Cost]:
    return [measured(CORES, "snoreml", "data", *keys, folder=folder) for _ in range(2)]


def row(title: str, first: Cost, again: Cost) -> list[str]:
    return [title, f"{first.wall_s:.1f} s", f"{first.peak_mb:.0f} MB", f"{again.wall_s:.1f} s"]


def main(count: int) -> None:
    rows, firsts = [], []
    for clips in (count, 10 * count):
        with tempfile.TemporaryDirectory() as scratch:
            write_clips(Path(scratch, "clips"), clips)
            first, again = build_twice(Path(scratch), "data=folder", "data.path=clips")
        firsts.append(first)
        rows.append(row(f"{clips:,} generated clips, {clips * CLIP_S / 3600:.1f} h", first, again))
    if all(survey(name).is_complete for name in recipes()):
        rows.append(["public", "", "", f"{build_twice(Path.cwd(), 'data=public')[1].wall_s:.1f} s"])
    print(markdown_table(["snoreml data", "First build", "Peak memory", "Second build"], rows))
    small, large = firsts
    print(
        f"\nTen times the data took {large.wall_s / small.wall_s:.1f} times the time and "
        f"{large.peak_mb / small.peak_mb:.1f} times the memory."
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)
