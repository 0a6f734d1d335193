# @package _global_
model:
  name: ler
  # Frames last 11.6 ms at any rate. 44100 gives the paper's 512 samples.
  sample_rate: 16000
  cutoff_hz: 1000
  threshold: 0.65
  average_frames: 50
  hop_frames: 25

fit:
  _target_: snoreml.training.classical.fitting.fit_low_energy
  _partial_: true
  # Whether to fit these on the training split, in place of the values above.
  cutoff: false
  threshold: false

# Keep the threshold above.
calibration: null
