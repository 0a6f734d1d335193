# As `bedroom`, but mixed on the fly as data=mixed is: at a ratio measured on the active part.
defaults:
  - bedroom
  - _self_

background_share: 0
room_share: 0
max_colour_db: 0
transforms:
  - _target_: snoreml.data.mixing.MixOnTheFly
    dataset: ${data}
    p: 0.8
    snr_db: [0, 20]
    room_share: 0.5
    microphone_share: 0.5
    background_sources: null
  - {_target_: audiomentations.Gain, min_gain_db: -30, max_gain_db: 6, p: 1.0}
  - {_target_: audiomentations.Clip, p: 1.0}
