# For small convolutional networks with batch normalisation and a 2 s window.
defaults:
  - default
  - _self_

steps: 3500
learning_rate: 0.01
mixing: {pause_share: 0.07, hard_share: 0.5, off_centre_s: 0.35, level_db: [-60, 10]}
