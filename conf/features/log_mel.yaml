kind: log_mel
fft_samples: 512
frame_samples: 512
frame_hop_samples: 256
mel_bands: 40
min_hz: 40.0
max_hz: 7000.0
power_floor: 1.0e-9
