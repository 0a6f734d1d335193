# For recurrent layers straight on MFCCs, which hear every change of level and microphone.
defaults:
  - default
  - _self_

steps: 4000
learning_rate: 0.01
distillation: 4.0
mixing: {hard_share: 0.5, level_db: [-20, 10], colour_db: 2.5, low_pass_share: 0.2}
