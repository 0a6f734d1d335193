name: nRF52832
flash_bytes: 524288
ram_bytes: 65536
# An allowance for the Bluetooth stack and the rest of the firmware. Set it to your own.
reserved_flash_bytes: 196608
reserved_ram_bytes: 24576
clock_hz: 64000000
cortex_m4: true
