defaults:
  - /board@_global_.board: nrf52832
  - _self_

_target_: snoreml.export.mcu.target.export_mcu
_partial_: true
_convert_: all
# Choose with board=nrf52832, nrf52840, esp32, esp32s3, esp32c3 or rp2040.
board: ${board}
