# @package _global_
# Phan: the low energy ratio on segments of 5 s, as given and as fitted.
defaults:
  - override /model: ler

protocol:
  _target_: snoreml.papers.phan.protocol
  _partial_: true
  model: ${model}
