# @package _global_
defaults:
  - /features: flanagan

motion: none  # or magnitude, or binary

model:
  name: knn
  features: ${features}
  sample_rate: 8000
  window_samples: 26880
  hop_samples: 3840
  focus_samples: 3840
  # The paper's three. null ranks the 13 and searches among the top five.
  feature_numbers: [12, 7, 10]
  neighbours: 3
  motion: ${motion}

fit:
  _target_: snoreml.training.classical.fitting.fit_episodes
  _partial_: true
