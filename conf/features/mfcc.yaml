# Khan's 32×32 image: 30 ms frames, 31 ms apart, so that 32 of them span a second.
kind: mfcc
# The length of the FFT.
fft_samples: 512
# The length of the Hann window inside it.
frame_samples: 480
# From one frame to the next.
frame_hop_samples: 496
# How many mel bands.
mel_bands: 32
# How many cepstral coefficients are kept.
coefficients: 32
# Where the lowest band begins.
min_hz: 0.0
# Where the highest band ends.
max_hz: 8000.0
# Added to each band's power before the logarithm.
power_floor: 1.0e-8
