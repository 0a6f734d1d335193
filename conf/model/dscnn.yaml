# @package _global_
defaults:
  - /features: log_mel
  - /fit: snorenet

# Whether to fuse a motion sensor with the sound: none, magnitude or binary.
motion: none

# Chooses the threshold on the validation split.
calibration:
  _target_: snoreml.evaluation.thresholds.clip_shares

model:
  # The module in snoreml/models that builds it.
  name: dscnn
  # What the network hears. Change it through the features group.
  features: ${features}
  # Follows the motion key above.
  motion: ${motion}
  # In Hz.
  sample_rate: 16000
  # The audio that one score hears.
  window_samples: 32512
  # From one window to the next. A multiple of 16 frame hops lets a stream compute each row once.
  hop_samples: 4096
  # A score speaks of this many samples in the middle of its window.
  focus_samples: 16000
  # A snore lifts the scores this far beyond each of its ends, so events are cut back by it.
  reach_samples: 4096
  # The channels of the first convolution, of the residual blocks, and of the last convolution.
  channels: [32, 64, 128]
  # One residual block for each, dilated by that much along time.
  dilations: [1, 2]
  # The width of the dense layer before the logit.
  hidden_units: 32
