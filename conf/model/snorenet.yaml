# @package _global_
defaults:
  - /features: log_mel
  - /fit: snorenet

motion: none  # or magnitude, or binary

# Events in at least 90% of the snoring validation clips, and at most 2% of the others.
calibration:
  _target_: snoreml.evaluation.thresholds.clip_shares

model:
  name: snorenet
  features: ${features}
  motion: ${motion}
  sample_rate: 16000
  window_samples: 32512
  hop_samples: 4096
  focus_samples: 16000
  reach_samples: 4096
  # [channels, kernel frames, kernel bands, frame stride, band stride]
  convolutions:
    - [16, 4, 4, 2, 2]
    - [32, 2, 3, 2, 2]
    - [48, 3, 3, 2, 1]
    - [48, 3, 3, 2, 2]
    - [96, 3, 1, 1, 1]
  hidden_units: 32
