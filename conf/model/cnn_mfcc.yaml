# @package _global_
defaults:
  - /features: mfcc
  - /fit: cnn_mfcc

# Whether to fuse a motion sensor with the sound: none, magnitude or binary.
motion: none

model:
  # The module in snoreml/models that builds it.
  name: cnn_mfcc
  # What the network hears. Change it through the features group.
  features: ${features}
  # Follows the motion key above.
  motion: ${motion}
  # In Hz.
  sample_rate: 16000
  # The audio that one score hears.
  window_samples: 16000
  # From one window to the next.
  hop_samples: 8000
