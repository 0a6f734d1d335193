# At 8 kHz: 0.1 s segments over six times the baseline, gaps under 0.5 s bridged, 0.3 to 2 s kept.
kind: formants
frame_samples: 800
frame_hop_samples: 800
ambient_frames: 15
level_ratio: 6.0
longest_gap_frames: 4
shortest_frames: 3
longest_frames: 20
# Of the Burg model.
order: 40
