defaults:
  - /board@_global_.board: nrf52832
  - _self_

_target_: snoreml.export.mcu.target.export_mcu
_partial_: true
_convert_: all
board: ${board}  # choose with board=nrf52832, nrf52840 or esp32s3
