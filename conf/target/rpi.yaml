# ONNX and TFLite graphs and the listener, for a Raspberry Pi or any other small computer.
_target_: snoreml.export.rpi.export_rpi
_partial_: true
