# Khan's 32×32 image: 30 ms frames, 31 ms apart, so that 32 of them span a second.
kind: mfcc
fft_samples: 512
frame_samples: 480
frame_hop_samples: 496
mel_bands: 32
coefficients: 32
min_hz: 0.0
max_hz: 8000.0
power_floor: 1.0e-8
