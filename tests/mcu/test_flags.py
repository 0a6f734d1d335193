"""The flags that firmware is built with must not change a score."""

from dataclasses import replace

import numpy as np
import pytest

from snoreml.export.mcu import toolchain
from tests.context_stages import random_context
from tests.export.networks import custom, enlivened, samples_for
from tests.mcu.builds import HOOKS, build, needs_emulator
from tests.mcu.networks import streamed_residuals

pytestmark = needs_emulator

FIRMWARE_FLAGS = [
    "-O0 -fstack-protector-all",
    "-Os -fstack-protector-all -fshort-enums -fno-strict-aliasing -fno-common",
    "-Os -flto -fstack-protector-all -ffunction-sections -Wl,--gc-sections -mfloat-abi=softfp",
    "-O3 -flto -flto-partition=max -std=gnu17 -ffp-contract=fast -fno-omit-frame-pointer",
    "-O0 -finstrument-functions -pg -mfloat-abi=softfp",
    "-O2 -finstrument-functions -fstack-protector-strong -fno-omit-frame-pointer -ffixed-r9",
    "-Os -pg -funwind-tables -fsigned-char -fstack-clash-protection",
    "-Og -g -fprofile-arcs -fsanitize-coverage=trace-pc -mpure-code",
    "-O1 -fsanitize=undefined -fsanitize-undefined-trap-on-error -fpatchable-function-entry=2",
    "-Os -mfloat-abi=soft",
    "-Os -mno-unaligned-access",
]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """It runs every kernel that there is."""
    detector = enlivened(custom(streamed_residuals))
    detector.description = replace(detector.description, context=random_context())
    return build(detector, tmp_path_factory.mktemp("flags"))


@pytest.fixture(scope="module")
def audio(built):
    return samples_for(built.detector).recording[:16_000]


@pytest.mark.parametrize("flags", FIRMWARE_FLAGS)
def test_the_cortex_m4_gives_the_hosts_bits(built, audio, flags):
    (built.scratch / "libc_p.a").write_text("INPUT(-lc)")  # -pg asks for it, and newlib has none
    run = built.assert_emulation_agrees(audio, *flags.split(), HOOKS, f"-L{built.scratch}")
    assert len(set(run.scores)) > 10


def test_the_cortex_m7_gives_the_hosts_bits(built, audio):
    flags = ("-Os", "-mcpu=cortex-m7", "-mfpu=fpv5-d16")
    image = toolchain.build_image(built.folder, built.scratch, *flags)
    emulator = (toolchain.EMULATOR, "-M", "mps2-an500", "-semihosting")
    core = replace(toolchain.CORES["cortex-m4"], emulator=emulator)
    run = toolchain.emulate(image, toolchain.to_pcm(audio), 8000, core)
    assert np.array_equal(run.scores, built.library.score(audio))


def test_fast_maths_changes_scores_only_slightly(built, audio):
    scores = built.emulate(audio, "-Os", "-ffast-math").scores
    assert np.abs(scores - built.library.score(audio)).mean() < 0.01
