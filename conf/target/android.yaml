_target_: snoreml.export.android.target.export_android
_partial_: true
weights: float32  # or float16, int8
