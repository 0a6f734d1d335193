"""What the C detector costs on an emulated Cortex-M4F, beside its budgets.

python -m benchmarks.mcu [RUN]
"""

import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from snoreml import cli
from snoreml.evaluation.tables import markdown_table
from snoreml.export.mcu import measurement
from snoreml.export.mcu.board import kilobytes
from snoreml.export.samples import generated_samples
from snoreml.runtime.bundle import MANIFEST_FILE, read_manifest
from snoreml.runtime.description import Description

# The title, the figure, what is required and what is aimed at.
BUDGETS = (
    ("Flash", "flash_bytes", 80_000, 48_000),
    ("RAM, stack included", "ram_bytes", 32_000, 16_000),
    ("Instructions a second of audio", "instructions_per_s", 8_000_000, 3_000_000),
    ("AP lost from float to C, test split", "ap_lost", 0.01, 0.003),
)


def shown(name: str, value: float | None) -> str:
    if value is None:
        return "unmeasured"
    if name == "ap_lost":
        return f"{value:.4f}"
    return kilobytes(value) if name.endswith("_bytes") else f"{value / 1e6:.2f} million"


def verdict(value: float | None, required: float, aim: float) -> str:
    if value is None:
        return ""
    return "aim met" if value <= aim else "aim missed" if value <= required else "MISSED"


def portable_figures(bundle: Path, manifest: dict[str, Any]) -> dict[str, int]:
    description = Description.from_json(manifest, bundle / MANIFEST_FILE)
    audio = measurement.emulated_audio(generated_samples(description).verification, description)
    rate = description.sample_rate
    return measurement.measure_costs(
        bundle, bundle.parent, audio, rate, None, tuned=False
    ).figures()


def main(run: str = "pretrained") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        bundle = Path(scratch, "bundle")
        with redirect_stdout(sys.stderr):
            if status := cli.main(["export", f"run={run}", "target=mcu", f"output={bundle}"]):
                sys.exit(status)
        manifest = read_manifest(bundle)
        portable = portable_figures(bundle, manifest)
    precision = manifest["verification"].get("test_split", {})
    # The two paths give the same scores, so they lose the same AP.
    tuned, portable = manifest["measurements"] | precision, portable | precision
    rows = [
        [title]
        + [shown(name, value) for value in (required, aim, tuned.get(name), portable.get(name))]
        + [verdict(tuned.get(name), required, aim)]
        for title, name, required, aim in BUDGETS
    ]
    print(markdown_table(["", "Required", "Aim", "Cortex-M4 path", "Portable C", "Result"], rows))
    print(
        f"\n{manifest['model']}, {manifest['parameters']:,} parameters, features included. "
        "Emulated in QEMU: instructions are not cycles, and no board was used. "
        f"The .tflite is {kilobytes(tuned['tflite_bytes'])}; its arena: "
        f"{shown('arena_bytes', tuned.get('tflite_arena_bytes'))}."
    )


if __name__ == "__main__":
    main(*sys.argv[1:2])
