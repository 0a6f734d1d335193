# @package _global_
# The first stage of run=pretrained-1.
defaults:
  - override /data: public
  - override /model: snorenet
  - override /fit: mixtures

name: snorenet-long
evaluate_test: false

fit:
  steps: 50000
  versions: 8
  validations: 20
  teacher: yamnet
