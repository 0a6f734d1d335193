import os
import subprocess
import sys
import zipfile
from pathlib import Path

from snoreml.runtime.audio.io import write_wav
from tests.audio_files import RATE, snoring

ROOT = Path(__file__).parent.parent


def test_the_wheel_holds_the_whole_package_and_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", "dist", ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(Path("dist").glob("*.whl"))) as wheel:
        wheel.extractall("site")
        shipped = set(wheel.namelist())
    sources = (path for top in ("snoreml", "hydra_plugins") for path in (ROOT / top).rglob("*"))
    files = (path for path in sources if path.is_file() and path.suffix != ".pyc")
    assert {path.relative_to(ROOT).as_posix() for path in files} <= shipped
    assert {"snoreml/conf/model/snorenet.yaml", "snoreml/data/recipes/khan.csv"} <= shipped

    write_wav(Path("night.wav"), snoring(), RATE)
    program = "import snoreml.cli as cli; print(cli.__file__); raise SystemExit(cli.main())"
    printed = subprocess.check_output(
        [sys.executable, "-c", program, "detect", "input=night.wav", "output=out"],
        env={**os.environ, "PYTHONPATH": str(tmp_path / "site")},
        text=True,
    )
    assert printed.startswith(str(tmp_path / "site")) and Path("out/events.csv").is_file()
