# @package _global_
# A new head on the frozen backbones that teacher= names. It detects, but exports to no device.
defaults:
  - /augment@_global_.augment: bedroom
  - /teacher@_global_.teacher: yamnet

model:
  name: transfer
  backbones: ${teacher}
  sample_rate: 16000
  window_samples: 16000
  hop_samples: 8000

fit:
  _target_: snoreml.training.transfer.fit_transfer
  _partial_: true
  augment: ${augment}
  # How many augmented windows the head is fitted on.
  windows: 4000
  # The penalty on its weights.
  l2: 100.0
