# The name in messages and in the model card.
name: nRF52832
# All of its flash.
flash_bytes: 524288
# All of its RAM.
ram_bytes: 65536
# Flash kept for the radio's stack and the rest of the firmware. Set it to your own.
reserved_flash_bytes: 196608
# RAM kept for the same.
reserved_ram_bytes: 24576
# A model that needs more instructions a second than this is refused.
clock_hz: 64000000
# Whether it runs the Cortex-M4 kernels rather than the portable C.
cortex_m4: true
# Whether the features are computed in whole numbers, for a processor without an FPU.
fixed_point: false
# The processor that costs are measured on: cortex-m4, cortex-m0 or rv32imc.
emulated_on: cortex-m4
# Its TFLite Micro's kernels, whose scratch space adds to the arena: reference, cmsis-nn or esp-nn.
tflite_kernels: cmsis-nn
