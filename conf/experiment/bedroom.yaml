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
  steps: 15000
  max_passes: null
  learning_rate: 0.002
  versions: 6
  validations: 3
  select_by: bedroom
  average_share: 0.15
  harsh_sounds: 600
  source_weights: {khan: 0.5, breathing: 3.0, backgrounds: 2.0, everyday: 1.5}
  mixing:
    snore_share: 0.35
    pause_share: 0.04
    level_db: [-70, 15]
    background_share: 0.1
    noise_share: 0.5
    faint_share: 0.65
    faint_level_db: [-3, 13]
    faint_other_db: 5
    follow_audibility: true
    swell_share: 0.02
    reverse_share: 0.1
    denoise_share: 0.05
    gate_share: 0.04
    four_khz_share: 0.03
    low_pass_share: 0.15
