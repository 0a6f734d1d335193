kind: log_mel
# The length of the FFT.
fft_samples: 512
# The length of the Hann window inside it.
frame_samples: 512
# From one frame to the next.
frame_hop_samples: 256
# How many mel bands.
mel_bands: 40
# Where the lowest band begins.
min_hz: 40.0
# Where the highest band ends.
max_hz: 7000.0
# Added to each band's power before the logarithm.
power_floor: 1.0e-9
