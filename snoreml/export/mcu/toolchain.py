"""Compile a bundle's C, and run it on this computer and on emulated microcontrollers."""

import os
import shlex
import shutil
import subprocess
import wave
from collections.abc import Sequence
from dataclasses import dataclass, replace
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


@dataclass(frozen=True)
class Core:
    """A processor that there is a compiler and a QEMU board for."""

    title: str
    # The compiler, with the flags that select the processor.
    compiler: tuple[str, ...]
    size_tool: str
    # Those of a C library that reads files through the emulator.
    library_flags: tuple[str, ...]
    # In examples/qemu: the linker script, then the C files.
    image_files: tuple[str, ...]
    emulator: tuple[str, ...]
    # Debian's, for the compiler and for the emulator.
    packages: tuple[str, str]


_CORTEX_M4 = Core(
    "Cortex-M4F",
    (CROSS_COMPILER, *CORTEX_M4_FLAGS),
    SIZE_TOOL,
    ("--specs=rdimon.specs",),
    ("mps2.ld", "main.c", "startup.c"),
    (EMULATOR, "-M", "mps2-an386", "-semihosting"),
    ("gcc-arm-none-eabi and libnewlib-arm-none-eabi", "qemu-system-arm"),
)
_LARGER_MICROBIT = (
    "-M microbit -global nrf51-soc.flash-size=4194304 -global nrf51-soc.sram-size=4194304"
)
_VIRT = "-M virt -cpu rv32,f=false,d=false -bios none -chardev stdio,id=out"
CORES = {
    "cortex-m4": _CORTEX_M4,
    "cortex-m0": replace(
        _CORTEX_M4,
        title="Cortex-M0",
        compiler=(CROSS_COMPILER, "-mcpu=cortex-m0", "-mthumb"),
        emulator=(EMULATOR, *_LARGER_MICROBIT.split(), "-semihosting"),
    ),
    "rv32imc": Core(
        "RISC-V core (RV32IMC)",
        ("riscv64-unknown-elf-gcc", "-march=rv32imc", "-mabi=ilp32", "--specs=picolibc.specs"),
        "riscv64-unknown-elf-size",
        ("--oslib=semihost", "--crt0=semihost"),
        ("virt.ld", "main.c"),
        ("qemu-system-riscv32", *_VIRT.split(), "-semihosting-config", "enable=on,chardev=out"),
        ("gcc-riscv64-unknown-elf and picolibc-riscv64-unknown-elf", "qemu-system-misc"),
    ),
}


class ToolFailed(UserError):
    pass


@dataclass(frozen=True)
class Emulated:
    scores: Floats
    # Once the first window is full. None if the audio ended there.
    instructions_per_s: int | None
    longest_push_instructions: int
    stack_bytes: int
    events: int = 0
    # The bits of the corrected scores, summed as 32-bit numbers.
    corrected_checksum: int = 0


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


def has_cross_compiler(core: Core = _CORTEX_M4) -> bool:
    return bool(shutil.which(core.size_tool)) and _compiles(*core.compiler, *core.library_flags)


def has_emulator(core: Core = _CORTEX_M4) -> bool:
    return shutil.which(core.emulator[0]) is not None


def compile_library(compiler: Sequence[str], bundle: Path, output: Path, *more: str | Path) -> Path:
    """The bundle's top-level C files with `more` flags and sources, linked into `output`."""
    includes = (f"-I{bundle}", f"-I{bundle / 'examples'}")
    run_tool(*compiler, *C_FLAGS, *includes, *sorted(bundle.glob("*.c")), *more, "-o", output)
    return output


def linked_sizes(
    bundle: Path, scratch: Path, *flags: str, core: Core = _CORTEX_M4
) -> tuple[int, int]:
    """The flash and static RAM of the library alone, with all that it takes from libc."""
    roots = [f"-Wl,--undefined={name}" for name in PUBLIC_FUNCTIONS]
    alone = ("-nostartfiles", "-Wl,--entry=snore_push", "-Wl,--gc-sections", *roots)
    sections = ("-ffunction-sections", "-fdata-sections")
    output = scratch / "library.elf"
    # Without a script of ours, picolibc's would count a stack, and allow only 64 kB of flash.
    alone += ("-T", str(bundle / "examples" / "qemu" / "library.ld"))
    compile_library(core.compiler, bundle, output, *sections, *alone, *flags)
    text, data, bss = map(int, run_tool(core.size_tool, output).splitlines()[1].split()[:3])
    return text + data, data + bss


def build_image(bundle: Path, scratch: Path, *flags: str, core: Core = _CORTEX_M4) -> Path:
    examples = bundle / "examples"
    script, *sources = (examples / "qemu" / name for name in core.image_files)
    more: list[str | Path] = [examples / "wav.c", *sources, *core.library_flags]
    more += ["-T", script, *flags]
    return compile_library(core.compiler, bundle, scratch / "qemu.elf", *more)


def emulate(image: Path, pcm: Pcm, sample_rate: int, core: Core = _CORTEX_M4) -> Emulated:
    write_pcm(image.with_name("input.wav"), pcm, sample_rate)
    options = ("-nographic", "-monitor", "none", "-serial", "none", "-icount", "shift=0")
    program = ("-kernel", image.name, "-append", "input.wav")
    printed = run_tool(*core.emulator, *options, *program, folder=image.parent)
    lines = [line.split() for line in printed.splitlines()]
    figures = {name: int(value) for name, value in lines if name != "score"}
    return Emulated(
        np.array([value for name, value in lines if name == "score"], np.float32),
        figures.get("instructions_per_s"),
        figures["longest_push_instructions"],
        figures["stack_bytes"],
        figures.get("events", 0),
        figures.get("corrected_checksum", 0),
    )
