# @package _global_
defaults:
  - /features: log_mel
  - /fit: snorenet

# Whether to fuse a motion sensor with the sound: none, magnitude or binary.
motion: none

# Events in at least 90% of the snoring validation clips, and at most 2% of the others.
calibration:
  _target_: snoreml.evaluation.thresholds.clip_shares

model:
  # The module in snoreml/models that builds it.
  name: snorenet
  # What the network hears. Change it through the features group.
  features: ${features}
  # Follows the motion key above.
  motion: ${motion}
  # In Hz.
  sample_rate: 16000
  # The audio that one score hears.
  window_samples: 32512
  # From one window to the next.
  hop_samples: 4096
  # A score speaks of this many samples in the middle of its window.
  focus_samples: 16000
  # A snore lifts the scores this far beyond each of its ends, so events are cut back by it.
  reach_samples: 4096
  # [channels, kernel frames, kernel bands, frame stride, band stride]
  convolutions:
    - [16, 4, 4, 2, 2]
    - [32, 2, 3, 2, 2]
    - [48, 3, 3, 2, 1]
    - [48, 3, 3, 2, 2]
    - [96, 3, 1, 1, 1]
  # The width of the dense layer before the logit.
  hidden_units: 32
