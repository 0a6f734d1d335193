"""What the C library costs on a microcontroller, as far as the installed tools can tell."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from snoreml.export.mcu import toolchain
from snoreml.export.mcu.runtimes import CDetector
from snoreml.export.mcu.verification import checked_difference
from snoreml.export.target import TOLERANCE
from snoreml.runtime.description import Description, Floats

# What stands in for a measurement. A test holds both above what snorenet needs.
CODE_ALLOWANCE_BYTES = 13_000
STACK_ALLOWANCE_BYTES = 768
EMULATED_WINDOWS = 8
PORTABLE = "-DSNORE_PORTABLE"


@dataclass(frozen=True)
class Costs:
    """None is unmeasured."""

    flash_bytes: int | None = None
    static_ram_bytes: int | None = None
    stack_bytes: int | None = None
    instructions_per_s: int | None = None
    longest_push_instructions: int | None = None
    # Between the emulated processor and this computer.
    emulated_score_difference: float | None = None

    def figures(self) -> dict[str, Any]:
        measured = {name: value for name, value in asdict(self).items() if value is not None}
        if self.stack_bytes is not None:
            measured["ram_bytes"] = measured["static_ram_bytes"] + self.stack_bytes
        return measured


def emulated_audio(windows: Floats, description: Description) -> Floats:
    """Windows of every kind end to end, cut to whole hops so that the count is fair."""
    chosen = np.linspace(0, len(windows) - 1, EMULATED_WINDOWS).round().astype(int)
    audio = windows[chosen].reshape(-1)
    hops = max(2, description.complete_windows(len(audio)) - 1)
    return np.resize(audio, description.window_samples + hops * description.hop_samples)


def measure_costs(
    bundle: Path,
    scratch: Path,
    audio: Floats,
    sample_rate: int,
    library: CDetector | None,
    *,
    tuned: bool,
    core: toolchain.Core = toolchain.CORES["cortex-m4"],
) -> Costs:
    if not toolchain.has_cross_compiler(core):
        return Costs()
    flags = () if tuned else (PORTABLE,)
    sizes = toolchain.linked_sizes(bundle, scratch, *flags, core=core)
    if not toolchain.has_emulator(core):
        return Costs(*sizes)
    image = toolchain.build_image(bundle, scratch, *flags, core=core)
    run = toolchain.emulate(image, toolchain.to_pcm(audio), sample_rate, core)
    difference = None
    if library is not None:
        what = f"The scores of the emulated {core.title} and this computer"
        difference = checked_difference(what, run.scores, library.score(audio), TOLERANCE)
    counts = (run.stack_bytes, run.instructions_per_s, run.longest_push_instructions)
    return Costs(*sizes, *counts, difference)
