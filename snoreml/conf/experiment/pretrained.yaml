# @package _global_
# The shipped model. `make pretrained` trains it and puts it into the package.
defaults:
  - override /data: public
  - override /model: snorenet

# Packaging scores the test split.
evaluate_test: false

fit:
  steps: 50000
  versions: 8
  validations: 20
  teacher: yamnet
