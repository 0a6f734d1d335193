# @package _global_
# The second stage of the shipped model: a short, gentle fit that stops steady sounds from firing.
defaults:
  - override /data: public
  - override /model: snorenet

name: snorenet-finished
# Packaging scores the test split.
evaluate_test: false

fit:
  start_from: snorenet-long
  steps: 2000
  learning_rate: 0.0007
  average_share: 0.2
  distillation: 0.0
  teacher: yamnet
  harsh_sounds: 1200
  mixing: {level_db: [-70, 15], noise_share: 0.5}
