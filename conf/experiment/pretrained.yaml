# @package _global_
# The first stage of the shipped model. `make pretrained` runs both and packages the result.
defaults:
  - override /data: public
  - override /model: snorenet

name: snorenet-long
evaluate_test: false

fit:
  steps: 50000
  versions: 8
  validations: 20
  teacher: yamnet
