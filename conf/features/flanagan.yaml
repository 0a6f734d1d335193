# At 8 kHz: 120 ms frames that overlap by half.
kind: flanagan
frame_samples: 960
frame_hop_samples: 480
# An episode has four times the energy of the quietest fifth of the window.
ambient_frames: 11
level_ratio: 2.0
longest_gap_frames: 0
shortest_frames: 1
longest_frames: null
# Of the linear predictor.
order: 12
