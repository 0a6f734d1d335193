# @package _global_
defaults:
  - /features: mfcc
  - /fit: windows

model:
  name: rnn
  features: ${features}
  sample_rate: 16000
  window_samples: 16000
  hop_samples: 8000
  cell: gru  # or lstm
  units: 64
  depth: 2
