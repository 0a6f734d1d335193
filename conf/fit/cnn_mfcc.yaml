# For a large network on MFCCs, whose steps are slow and which hears every change of microphone.
defaults:
  - default
  - _self_

steps: 1500
learning_rate: 0.003
distillation: 4.0
mixing: {hard_share: 0.5, level_db: [-20, 10], colour_db: 2.5, low_pass_share: 0.2}
