# @package _global_
defaults:
  - /features: mfcc
  - /fit: default

motion: none  # or magnitude, or binary

model:
  name: cnn_mfcc
  features: ${features}
  motion: ${motion}
  sample_rate: 16000
  window_samples: 16000
  hop_samples: 8000
