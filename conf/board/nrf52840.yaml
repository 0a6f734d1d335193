name: nRF52840
flash_bytes: 1048576
ram_bytes: 262144
# An allowance for the Bluetooth stack and the rest of the firmware. Set it to your own.
reserved_flash_bytes: 262144
reserved_ram_bytes: 65536
clock_hz: 64000000
cortex_m4: true
