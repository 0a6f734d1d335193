"""C libraries for tests, built straight from a detector without the rest of an export."""

import copy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from snoreml.export.ir import Network, fold_graph
from snoreml.export.mcu import toolchain
from snoreml.export.mcu.calibration import measure_ranges
from snoreml.export.mcu.quantise import quantise
from snoreml.export.mcu.runtimes import CDetector
from snoreml.export.mcu.sources import write_library
from snoreml.export.mcu.stages import plan_stages
from snoreml.models.detector import Detector
from tests.devices.tools import needs
from tests.export.networks import lively, samples_for

HOOKS = Path(__file__).with_name("hooks.c")
SANITIZERS = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")


needs_compiler = needs("cc", "make")
needs_emulator = needs(toolchain.CROSS_COMPILER, toolchain.EMULATOR)
needs_riscv = needs("riscv64-unknown-elf-gcc", "qemu-system-riscv32")


@dataclass
class Build:
    detector: Detector
    network: Network
    stages: list
    folder: Path
    scratch: Path
    library: CDetector

    @property
    def description(self):
        return self.detector.description

    def program(self, name, *flags):
        examples = self.folder / "examples"
        more = (examples / "score_wav.c", examples / "wav.c", "-Werror", "-pedantic", *flags)
        return toolchain.compile_library(["cc"], self.folder, self.scratch / name, *more)

    def emulate(self, audio, *flags, core="cortex-m4"):
        core, rate = toolchain.CORES[core], self.description.sample_rate
        if "-mfloat-abi" in str(flags):  # with two, GCC links a C library for another processor
            core = replace(core, compiler=[one for one in core.compiler if "-abi=" not in one])
        image = toolchain.build_image(self.folder, self.scratch, "-Werror", *flags, core=core)
        return toolchain.emulate(image, toolchain.to_pcm(audio), rate, core)

    def assert_emulation_agrees(self, audio, *flags, core="cortex-m4"):
        run, scores = self.emulate(audio, *flags, core=core), self.library.score(audio)
        corrected, events = self.library.decide(scores)
        assert np.array_equal(run.scores, scores)
        assert run.corrected_checksum == corrected.view(np.uint32).sum(dtype=np.uint32)
        assert run.events == len(events)
        return run


def snorenet_copy():
    return copy.deepcopy(lively("snorenet"))


def quantised(detector):
    network = fold_graph(detector)
    ranges = measure_ranges(detector, samples_for(detector).calibration[:24], "generated audio")
    return quantise(network, plan_stages(network), ranges)


def build(detector, scratch, **options):
    network, stages, folder = fold_graph(detector), quantised(detector), scratch / "bundle"
    folder.mkdir()
    write_library(folder, network, stages, **options)
    library = CDetector(["cc", "-Werror"], folder, scratch, network)
    return Build(detector, network, stages, folder, scratch, library)


def hard_audio(detector):
    """Sounds, silence, and everything that 16 bits can hold at full scale, a window of each."""
    count, rng = detector.description.window_samples, np.random.default_rng(0)
    steps = np.arange(count)
    extremes = [0 * steps, 0 * steps - 1, (-1) ** steps, (-1) ** (steps // 40)]
    extremes.append(rng.choice([-1, 1], count))
    return np.concatenate([*samples_for(detector).verification[:3], *extremes], dtype=np.float32)
