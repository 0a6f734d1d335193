_target_: snoreml.export.rpi.export_rpi
_partial_: true
