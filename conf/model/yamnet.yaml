# @package _global_
model:
  name: yamnet
  hop_samples: 7800

# Only its threshold is chosen.
fit: null
