# @package _global_
defaults:
  - /features: mfcc
  - /fit: windows

model:
  name: cnn_mfcc
  features: ${features}
  sample_rate: 16000
  window_samples: 16000
  hop_samples: 8000
