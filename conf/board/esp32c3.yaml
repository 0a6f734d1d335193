# The name in messages and in the model card.
name: ESP32-C3
# All of its flash. It lies outside the chip, and this is the smallest common module's.
flash_bytes: 4194304
# All of its RAM.
ram_bytes: 409600
# Flash kept for the radio's stack and the rest of the firmware. Set it to your own.
reserved_flash_bytes: 1572864
# RAM kept for the same.
reserved_ram_bytes: 262144
# A model that needs more instructions a second than this is refused.
clock_hz: 160000000
# Whether it runs the Cortex-M4 kernels rather than the portable C.
cortex_m4: false
# Whether the features are computed in whole numbers, for a processor without an FPU.
fixed_point: true
# The processor that costs are measured on: cortex-m4, cortex-m0 or rv32imc.
emulated_on: rv32imc
# Its TFLite Micro's kernels, whose scratch space adds to the arena: reference, cmsis-nn or esp-nn.
tflite_kernels: esp-nn
