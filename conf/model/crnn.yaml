# @package _global_
defaults:
  - /features: log_mel
  - /fit: default

motion: none  # or magnitude, or binary

model:
  name: crnn
  features: ${features}
  motion: ${motion}
  sample_rate: 16000
  window_samples: 16000
  hop_samples: 8000
  channels: [16, 32, 48]
  cell: gru  # or lstm
  units: 64
