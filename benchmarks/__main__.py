"""Run the benchmarks, each in a process of its own: python -m benchmarks [NAME ...]"""

import subprocess
import sys

NAMES = (
    *("peer", "finetune", "training", "two_machines", "mcu", "arm64", "slim", "tiling"),
    *("speed", "night_parity", "review", "tables", "scaling", "classical"),
)


def main(names: list[str]) -> int:
    if unknown := [name for name in names if name not in NAMES]:
        print(f"error: no benchmark '{unknown[0]}'. Choose from: {', '.join(NAMES)}.")
        return 2
    failed = []
    for name in names:
        print(f"\n## {name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
            failed.append(name)
    if failed:
        print(f"\nDid not finish: {', '.join(failed)}. The reasons are above.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(NAMES)))
