name: ESP32-S3
flash_bytes: 4194304  # outside the chip; this is the smallest common module
ram_bytes: 524288
# An allowance for the Bluetooth stack and the rest of the firmware. Set it to your own.
reserved_flash_bytes: 1572864
reserved_ram_bytes: 262144
clock_hz: 240000000
cortex_m4: false
