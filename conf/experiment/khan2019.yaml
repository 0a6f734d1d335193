# @package _global_
# Khan (Electronics 8(9):987, 2019). The paper trains for 6,000 epochs at a learning rate of 1e-5.
defaults:
  - override /data: khan
  - override /model: cnn_mfcc
  - override /fit: windows
  - override /augment: none

name: khan2019
data:
  split: random
  seed: ${seed}
calibration: null

fit:
  steps: 550  # 50 epochs
  max_passes: null
  optimiser: rmsprop
  learning_rate: 0.0005
  weight_decay: 0.0
  schedule: constant
  snore_share: 0.5
  select_by: loss
  whole_clips: true

protocol:
  _target_: snoreml.papers.khan2019.protocol
  _partial_: true
  model: ${model}
  fit: ${fit}
  seeds: [0, 1, 2]
