# For the spectrogram sampler, which mixes in backgrounds, microphones and levels by itself.
_target_: snoreml.augment.waveform.Augmentation
# Played up to this much faster or slower, as a smaller or larger throat would sound.
max_speed_change: 0.28
# The share that is put in a room.
room_share: 0.4
# The share that is clipped, as by an overdriven microphone.
overdrive_share: 0.12
# The share that has another non-snoring training sound mixed in.
background_share: 0.0
# How far that sound lies below.
background_snr_db: [0, 25]
# A random microphone's gains stay mostly within this.
max_colour_db: 0
# The share that is cut off as a telephone is.
narrowband_share: 0.0
# Any audiomentations transforms, each as {_target_: audiomentations.NAME, ...}.
transforms: []
# The share that gets a noise floor.
noise_share: 0.0
# That floor's level.
noise_dbfs: [-95, -55]
