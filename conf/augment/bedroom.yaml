# Both labels get the same treatment, so level, bandwidth and digital silence tell the model nothing.
_target_: snoreml.augment.waveform.Augmentation
# Played up to this much faster or slower, as a smaller or larger throat would sound.
max_speed_change: 0.2
# Another non-snoring training sound, mixed in.
background_share: 0.5
# How far that sound lies below.
background_snr_db: [0, 25]
# The share that is put in a room.
room_share: 0.2
# A random microphone: a smooth curve of gains, at times cut off as a telephone's is.
max_colour_db: 8
# The share that is cut off as a telephone is.
narrowband_share: 0.25
# Then any audiomentations transforms.
transforms:
  - {_target_: audiomentations.Gain, min_gain_db: -30, max_gain_db: 6, p: 1.0}
  - {_target_: audiomentations.Clip, p: 1.0}
# The share that gets a noise floor.
noise_share: 0.7
# That floor's level.
noise_dbfs: [-95, -55]
