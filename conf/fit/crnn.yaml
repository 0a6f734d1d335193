# For small convolutional networks with batch normalisation and a 1 s window.
defaults:
  - snorenet
  - _self_

mixing: {off_centre_s: 0.2}
