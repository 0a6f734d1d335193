"""Compile a bundle's C, and run it on this computer and on an emulated Cortex-M4F."""

import os
import shlex
import shutil
import subprocess
import wave
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from snoreml.common.errors import UserError
from snoreml.export.mcu.tables import PCM_FULL_SCALE
from snoreml.runtime.description import Floats

Pcm = NDArray[np.int16]

CROSS_COMPILER = "arm-none-eabi-gcc"
SIZE_TOOL = "arm-none-eabi-size"
EMULATOR = "qemu-system-arm"
C_FLAGS = ("-std=c99", "-Wall", "-Wextra", "-O2")
CORTEX_M4_FLAGS = ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16")
PUBLIC_FUNCTIONS = (
    "snore_reset",
    "snore_push",
    "snore_is_snore",
    "snore_is_snoring",
    "snore_corrected_score",
    "snore_next_event",
    "snore_finish",
)
TIMEOUT_S = 600


class ToolFailed(UserError):
    pass


@dataclass(frozen=True)
class Emulated:
    scores: Floats
    # Once the first window is full. None if the audio ended there.
    instructions_per_s: int | None
    longest_push_instructions: int
    stack_bytes: int


def to_pcm(audio: Floats) -> Pcm:
    levels = np.round(np.asarray(audio) * PCM_FULL_SCALE)
    return np.clip(levels, -PCM_FULL_SCALE, PCM_FULL_SCALE - 1).astype(np.int16)


def write_pcm(path: Path, pcm: Pcm, sample_rate: int) -> None:
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, sample_rate, 0, "NONE", ""))
        file.writeframes(pcm.astype("<i2").tobytes())


def run_tool(*command: str | Path, folder: Path | None = None) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=TIMEOUT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ToolFailed(f"{command[0]} did not run ({error}). Install it again.") from error
    if done.returncode:
        said = (done.stderr or done.stdout).strip()[-1000:]
        raise ToolFailed(f"{command[0]} failed with status {done.returncode}:\n{said}")
    return done.stdout


def _compiles(*compiler: str) -> bool:
    """A compiler can be installed without its C library, and macOS has a `cc` without either."""
    try:
        run_tool(*compiler, "-include", "string.h", "-fsyntax-only", "-x", "c", os.devnull)
    except ToolFailed:
        return False
    return True


def host_compiler() -> list[str] | None:
    named = shlex.split(os.environ.get("CC", ""))
    commands = [named] if named else [["cc"], ["gcc"], ["clang"]]
    return next((command for command in commands if _compiles(*command)), None)


def has_cross_compiler() -> bool:
    return bool(shutil.which(SIZE_TOOL)) and _compiles(CROSS_COMPILER, "--specs=rdimon.specs")


def has_emulator() -> bool:
    return shutil.which(EMULATOR) is not None


def compile_library(compiler: Sequence[str], bundle: Path, output: Path, *more: str | Path) -> Path:
    """The bundle's top-level C files with `more` flags and sources, linked into `output`."""
    includes = (f"-I{bundle}", f"-I{bundle / 'examples'}")
    run_tool(*compiler, *C_FLAGS, *includes, *sorted(bundle.glob("*.c")), *more, "-o", output)
    return output


def linked_sizes(bundle: Path, scratch: Path, *flags: str) -> tuple[int, int]:
    """The flash and static RAM of the library alone, with all that it takes from libc."""
    roots = [f"-Wl,--undefined={name}" for name in PUBLIC_FUNCTIONS]
    alone = ("-nostartfiles", "-Wl,--entry=snore_push", "-Wl,--gc-sections", *roots)
    sections = ("-ffunction-sections", "-fdata-sections")
    output = scratch / "library.elf"
    compile_library([CROSS_COMPILER, *CORTEX_M4_FLAGS], bundle, output, *sections, *alone, *flags)
    text, data, bss = map(int, run_tool(SIZE_TOOL, output).splitlines()[1].split()[:3])
    return text + data, data + bss


def build_image(bundle: Path, scratch: Path, *flags: str) -> Path:
    examples = bundle / "examples"
    sources = [examples / "wav.c", *sorted((examples / "qemu").glob("*.c"))]
    linking = ("--specs=rdimon.specs", "-T", examples / "qemu" / "mps2.ld")
    compiler = [CROSS_COMPILER, *CORTEX_M4_FLAGS]
    return compile_library(compiler, bundle, scratch / "qemu.elf", *sources, *linking, *flags)


def emulate(image: Path, pcm: Pcm, sample_rate: int) -> Emulated:
    write_pcm(image.with_name("input.wav"), pcm, sample_rate)
    board = ("-M", "mps2-an386", "-nographic", "-monitor", "none", "-serial", "none")
    counting = ("-semihosting", "-icount", "shift=0")
    printed = run_tool(EMULATOR, *board, *counting, "-kernel", image.name, folder=image.parent)
    lines = [line.split() for line in printed.splitlines()]
    figures = {name: int(value) for name, value in lines if name != "score"}
    return Emulated(
        np.array([value for name, value in lines if name == "score"], np.float32),
        figures.get("instructions_per_s"),
        figures["longest_push_instructions"],
        figures["stack_bytes"],
    )
