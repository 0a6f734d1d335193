"""Default training from empty caches, idle and beside a busy program.

python -m benchmarks.training [MODEL ...]
"""

import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import snoreml
from benchmarks.processes import measured
from snoreml.evaluation.tables import markdown_table

CORES = 2
MODELS = ("snorenet", "cnn_mfcc", "crnn", "rnn")
# Mostly steps, which suffer more from a busy core than decoding does.
SHORT_RUN = ("train", "model=snorenet", "data=demo", "data.sleepers=7", "fit.max_passes=null")
SHORT_STEPS = 600


def default_training(model: str) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        cost = measured(CORES, "snoreml", "train", f"model={model}", "data=public")
        ap = snoreml.open_run("latest").metrics["test_ap"]
    return [model, f"{ap:.3f}", f"{cost.wall_s / 60:.1f} min", f"{cost.peak_mb:.0f} MB"]


def slow_down() -> float:
    def wall_s() -> float:
        with tempfile.TemporaryDirectory() as scratch:
            steps = f"fit.steps={SHORT_STEPS}"
            return measured(CORES, "snoreml", *SHORT_RUN, steps, folder=Path(scratch)).wall_s

    idle_s = wall_s()
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            return wall_s() / idle_s
        finally:
            busy.kill()


if __name__ == "__main__":
    rows = [default_training(model) for model in sys.argv[1:] or MODELS]
    print(markdown_table(["Model", "Test AP", "Whole process", "Peak memory"], rows))
    print(f"\nWith one core kept busy, training takes {slow_down():.1f} times as long.")
