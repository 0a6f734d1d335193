# @package _global_
# A new head on the frozen backbones that teacher= names. It detects, but exports to no device.
defaults:
  - /augment@_global_.augment: bedroom
  - /teacher@_global_.teacher: yamnet

model:
  # The module in snoreml/models that builds it.
  name: transfer
  # Change them through the teacher group.
  backbones: ${teacher}
  # In Hz.
  sample_rate: 16000
  # The audio that one score hears.
  window_samples: 16000
  # From one window to the next.
  hop_samples: 8000

fit:
  _target_: snoreml.training.transfer.fit_transfer
  _partial_: true
  augment: ${augment}
  # How many augmented windows the head is fitted on.
  windows: 4000
  # The penalty on its weights.
  l2: 100.0
