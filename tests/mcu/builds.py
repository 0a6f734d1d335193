"""C libraries for tests, built straight from a detector without the rest of an export."""

import copy
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from snoreml.export.ir import Network, fold_network
from snoreml.export.mcu import toolchain
from snoreml.export.mcu.calibration import measure_ranges
from snoreml.export.mcu.quantise import quantise
from snoreml.export.mcu.runtimes import CDetector
from snoreml.export.mcu.sources import write_library
from snoreml.export.mcu.stages import plan_stages
from snoreml.models.detector import Detector
from tests.export.networks import lively, samples_for

SANITIZERS = ("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all")


def _needs(*tools):
    """CI installs the tools, so there a missing one is a failure."""
    is_missing = not all(map(shutil.which, tools)) and not os.environ.get("CI")
    return pytest.mark.skipif(is_missing, reason=f"needs {' and '.join(tools)}")


needs_compiler = _needs("cc", "make")
needs_emulator = _needs(toolchain.CROSS_COMPILER, toolchain.EMULATOR)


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

    def emulate(self, audio, *flags):
        image = toolchain.build_image(self.folder, self.scratch, "-Werror", *flags)
        return toolchain.emulate(image, toolchain.to_pcm(audio), self.description.sample_rate)


def snorenet_copy():
    return copy.deepcopy(lively("snorenet"))


def quantised(detector):
    network = fold_network(detector)
    ranges = measure_ranges(detector, samples_for(detector).calibration[:24], "generated audio")
    return quantise(network, plan_stages(network), ranges)


def build(detector, scratch):
    network, stages, folder = fold_network(detector), quantised(detector), scratch / "bundle"
    folder.mkdir()
    write_library(folder, network, stages)
    library = CDetector(["cc", "-Werror"], folder, scratch, network)
    return Build(detector, network, stages, folder, scratch, library)


def hard_audio(detector):
    """Sounds, silence, and everything that 16 bits can hold at full scale, a window of each."""
    count, rng = detector.description.window_samples, np.random.default_rng(0)
    steps = np.arange(count)
    extremes = [0 * steps, 0 * steps - 1, (-1) ** steps, (-1) ** (steps // 40)]
    extremes.append(rng.choice([-1, 1], count))
    return np.concatenate([*samples_for(detector).verification[:3], *extremes], dtype=np.float32)
