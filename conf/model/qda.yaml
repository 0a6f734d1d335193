# @package _global_
defaults:
  - /features: formants

model:
  name: qda
  features: ${features}
  sample_rate: 8000
  # The longest region, 2 s, and the 15 segments of its baseline.
  window_samples: 28000
  hop_samples: 4000
  focus_samples: 4000
  # null searches all pairs of the 13.
  feature_numbers: null

fit:
  _target_: snoreml.training.classical.fitting.fit_episodes
  _partial_: true
