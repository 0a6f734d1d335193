# @package _global_
# Flanagan: the ranking of the features, and the three uses of bio-motion by subject.
defaults:
  - override /model: knn
  - override /data: motion_simulated

# The paper's decision: most of the three neighbours.
calibration: null

protocol:
  _target_: snoreml.papers.flanagan2014.protocol
  _partial_: true
  model: ${model}
