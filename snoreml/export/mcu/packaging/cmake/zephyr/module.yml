name: snoreml
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
