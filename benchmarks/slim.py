"""The size of the slim install, and whether detect, listen and history run in it.

    python -m benchmarks.slim

The exit status is 1 unless they run, and `detect` and `listen` find the same snores.
"""

import sys
import tempfile
import venv
from contextlib import chdir
from pathlib import Path

from benchmarks.night_parity import call, read_spans
from snoreml.data.builders.public import build_auto
from snoreml.data.synthetic.nights import compose_night
from snoreml.evaluation.tables import markdown_table

ROOT = Path(__file__).parent.parent


def megabytes(folder: Path) -> str:
    files = (path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())
    return f"{sum(file.stat().st_size for file in files) / 1e6:,.0f} MB"


def main() -> None:
    night = compose_night(build_auto(), hours=0.1, sample_rate=16000)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        night.write(Path("night.wav"))
        venv.create("slim", with_pip=True, symlinks=True)
        python = ("slim/bin/python", "-I", "-m")
        call(*python, "pip", "install", "--constraint", ROOT / "constraints.txt", ROOT / "slim")
        call(*python, "snoreml", "detect", "input=night.wav", "output=detected")
        call(*python, "snoreml", "listen", "input=night.wav", "output=heard")
        call(*python, "snoreml", "history")
        detected, heard = read_spans(Path("detected")), read_spans(Path("heard"))
        row = [megabytes(Path("slim")), f"{len(detected)}", f"{len(heard)}"]
    print(markdown_table(["Environment", "Snores by `detect`", "Snores by `listen`"], [row]))
    if detected != heard or not detected:
        sys.exit("The two verbs differ, or found nothing to compare.")


if __name__ == "__main__":
    main()
