# @package _global_
# The network of run=pretrained, for faint snores in real rooms. `make pretrained` runs it.
defaults:
  - override /data: household
  - override /model: snorenet
  - override /teacher: [yamnet, whisper]

name: snorenet-network
# Packaging scores the test split.
evaluate_test: false

calibration:
  _target_: snoreml.evaluation.thresholds.bedroom_budget
  # False events an hour, in rooms that are busy all the time.
  per_hour: 8

augment:
  room_share: 0.6

fit:
  start_from: pretrained-1
  steps: 14000
  max_passes: null
  learning_rate: 0.004
  versions: 6
  validations: 5
  select_by: bedroom
  average_share: 0.15
  harsh_sounds: 600
  source_weights: {khan: 0.5, breathing: 3.0, backgrounds: 2.0, everyday: 1.5}
  mixing:
    level_db: [-70, 15]
    background_share: 0.2
    noise_share: 0.5
    faint_share: 0.6
    faint_level_db: [-4, 18]
    follow_audibility: true
    denoise_share: 0.1
    gate_share: 0.08
    four_khz_share: 0.05
    low_pass_share: 0.25
