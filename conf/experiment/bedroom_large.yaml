# @package _global_
# The network of run=pretrained-large: experiment=bedroom with wider layers.
defaults:
  - bedroom
  - _self_

name: snorenet-large-network
seed: 1

model:
  convolutions:
    - [24, 4, 4, 2, 2]
    - [48, 2, 3, 2, 2]
    - [96, 3, 3, 2, 1]
    - [128, 3, 3, 2, 2]
    - [256, 3, 1, 1, 1]
  hidden_units: 64

fit:
  widen: true
  steps: 11000
  learning_rate: 0.003
