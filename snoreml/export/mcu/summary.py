"""An mcu export's figures in words, for the terminal and the model card."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from string import Template
from typing import Any

from snoreml.common.wording import count_text, number_text
from snoreml.export.mcu.board import Board, kilobytes
from snoreml.export.mcu.toolchain import CORES

# A key that is missing from the figures, what it stands for, and what it takes.
_NEEDS = (
    ("tflite_arena_bytes", "the TFLite Micro arena", "pip install tflite-micro"),
    ("c", "the C library was never compiled or run", "install a C compiler, or set CC"),
    ("flash_bytes", "flash and RAM", "install {0}"),
    ("stack_bytes", "instructions and stack", "install the cross compiler and {1}"),
    ("test_split", "the AP lost to int8", "needs a C compiler, and the run's test split on disk"),
)


def unmeasured(figures: Mapping[str, Any], emulated_on: str = "cortex-m4") -> list[str]:
    packages = CORES[emulated_on].packages
    return [f"{what} ({fix.format(*packages)})" for key, what, fix in _NEEDS if key not in figures]


def _memory(figures: Mapping[str, Any], name: str, title: str, free_bytes: int) -> str:
    if f"{name}_bytes" in figures:
        size = kilobytes(figures[f"{name}_bytes"])
    else:
        size = f"about {kilobytes(figures[f'estimated_{name}_bytes'])} (an estimate)"
    return f"{title} {size} of {kilobytes(free_bytes)} free"


def summary_lines(figures: Mapping[str, Any], board: Board) -> Iterator[str]:
    """`figures` is the report's verification and measurements together."""
    flash = _memory(figures, "flash", "flash", board.free_flash_bytes)
    ram = _memory(figures, "ram", "RAM with stack", board.free_ram_bytes)
    yield f"Fits the {board.name}: {flash}, {ram}."
    if "instructions_per_s" in figures:
        path = "tuned" if board.cortex_m4 else "portable"
        features = " with fixed-point features" if board.fixed_point else ""
        instructions = figures["instructions_per_s"]
        yield (
            f"{instructions / 1e6:.2f} million instructions a second of audio, for the {path} C"
            f"{features} on an emulated {CORES[board.emulated_on].title}. That is "
            f"{instructions / board.clock_hz:.0%} of the clock, at one a cycle. No board was used."
        )
    if not figures["shares_rows"]:
        yield (
            "Some layers run afresh for each window, because of padding along time or a hop that "
            "splits a stride."
        )
    tflite, arena = figures["tflite"], figures.get("tflite_arena_bytes")
    yield (
        f"model_int8.tflite is {kilobytes(figures['tflite_bytes'])} and ran in {tflite['runtime']}"
        + (
            f". Give it an arena of {kilobytes(arena)} for {board.tflite_kernels} kernels."
            if arena
            else "."
        )
    )
    if c := figures.get("c"):
        yield (
            f"The C's output is within {c['max_steps_from_tflite']:.2f} steps of the .tflite's, "
            f"and {1 - c['unequal_feature_share']:.3%} of its features equal Python's."
        )
    errors = c or tflite
    yield (
        f"int8 moves a score by {errors['mean_score_error']:.2g} on average and "
        f"{errors['max_score_error']:.2g} at most. Calibrated on {figures['calibrated_on']}."
    )
    if test := figures.get("test_split"):
        yield (
            f"AP on {count_text(test['clips'], 'test clip')}: {test['float_ap']:.4f} in float and "
            f"{test['c_ap']:.4f} in C ({number_text(-test['ap_lost'], 4, signed=True)})."
        )
    yield from (f"Unmeasured: {line}." for line in figures["unmeasured"])


def usage(figures: Mapping[str, Any], frames: int, width: int) -> str:
    template = Template(Path(__file__).with_name("usage.md").read_text(encoding="utf-8"))
    return template.substitute(
        frames=frames, width=width, operators=", ".join(figures["tflite_operators"])
    )
