# @package _global_
# The second stage of run=pretrained-1: a short, gentle fit that stops steady sounds from firing.
defaults:
  - override /data: public
  - override /model: snorenet
  - override /fit: mixtures

name: snorenet-finished
evaluate_test: false

fit:
  start_from: snorenet-long
  steps: 1200
  learning_rate: 0.0005
  average_share: 0.5
  teacher: yamnet
  harsh_sounds: 1200
  mixing: {level_db: [-70, 15], noise_share: 0.5}
