# The name in messages and in the model card.
name: RP2040
# All of its flash. It lies outside the chip, and this is the Raspberry Pi Pico's.
flash_bytes: 2097152
# All of its RAM.
ram_bytes: 270336
# Flash kept for the radio's stack and the rest of the firmware. Set it to your own.
reserved_flash_bytes: 524288
# RAM kept for the same.
reserved_ram_bytes: 65536
# A model that needs more instructions a second than this is refused.
clock_hz: 125000000
# Whether it runs the Cortex-M4 kernels rather than the portable C.
cortex_m4: false
# Whether the features are computed in whole numbers, for a processor without an FPU.
fixed_point: true
# The processor that costs are measured on: cortex-m4, cortex-m0 or rv32imc.
emulated_on: cortex-m0
# Its TFLite Micro's kernels, whose scratch space adds to the arena: reference, cmsis-nn or esp-nn.
tflite_kernels: cmsis-nn
