"""What a board leaves for the detector, and the refusal of one that needs more."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any

from snoreml.common.errors import UserError, unknown_choice
from snoreml.export.mcu.arena import SCRATCH_RULES
from snoreml.export.mcu.toolchain import CORES


def kilobytes(count: float) -> str:
    return f"{count / 1000:,.1f} kB"


@dataclass(frozen=True)
class Board:
    name: str
    flash_bytes: int
    ram_bytes: int
    # For the Bluetooth stack and the rest of the firmware.
    reserved_flash_bytes: int
    reserved_ram_bytes: int
    clock_hz: int
    # Other processors run the portable C, so that is what is measured for them.
    cortex_m4: bool
    # For processors without an FPU.
    fixed_point: bool = False
    emulated_on: str = "cortex-m4"
    # The kernels of its TFLite Micro, which take scratch space from the arena. These take most.
    tflite_kernels: str = "esp-nn"

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "Board":
        names = [field.name for field in fields(cls)]
        needed = {field.name for field in fields(cls) if field.default is MISSING}
        if not isinstance(settings, Mapping) or not needed <= set(settings) <= set(names):
            raise UserError(
                f"The board is {settings!r}. Choose one with board=NAME, as in board=nrf52840, or "
                f"change one of its keys, as in board.ram_bytes=131072: {', '.join(names)}."
            )
        named = {"emulated_on": list(CORES), "tflite_kernels": list(SCRATCH_RULES)}
        for name, value in settings.items():
            choices = named.get(name)
            if choices and str(value) not in choices:
                raise unknown_choice(f"board.{name}", value, choices)
            if name == "fixed_point" and not isinstance(value, bool):
                raise UserError(f"board.{name} is {value!r}. Give true or false.")
            if name.endswith(("_bytes", "_hz")) and not (
                isinstance(value, int | float) and value >= 0
            ):
                raise UserError(f"board.{name} is {value!r}. Give a number, 0 or more.")
        return cls(**settings)

    @property
    def free_flash_bytes(self) -> int:
        return max(0, self.flash_bytes - self.reserved_flash_bytes)

    @property
    def free_ram_bytes(self) -> int:
        return max(0, self.ram_bytes - self.reserved_ram_bytes)

    def shortfalls(
        self, flash_bytes: int, ram_bytes: int, instructions_per_s: int = 0
    ) -> list[str]:
        memories = (
            ("flash", flash_bytes, self.free_flash_bytes, self.flash_bytes),
            ("RAM", ram_bytes, self.free_ram_bytes, self.ram_bytes),
        )
        lacking = [
            f"{needed:,} bytes of {memory} ({kilobytes(needed)}), where {free:,} of the board's "
            f"{whole:,} are left beside the Bluetooth stack and other firmware"
            for memory, needed, free, whole in memories
            if needed > free
        ]
        if instructions_per_s > self.clock_hz:
            lacking.append(
                f"{instructions_per_s:,} instructions a second, at a clock of {self.clock_hz:,} Hz"
            )
        return lacking
