# An ONNX graph that takes float32 waveforms, [batch, samples].
onnx:
  kind: onnx
  # The file.
  source: ???
  # The rate that it takes.
  sample_rate: 16000
  # The column of its first output that holds the snore probability. null fits a head instead.
  snore_index: null
