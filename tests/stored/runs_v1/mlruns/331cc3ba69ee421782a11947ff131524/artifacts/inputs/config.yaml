seed: 0
calibration: null
evaluate_test: true
protocol: null
log_audio: false
data:
  _target_: snoreml.data.demo.build_demo
  sleepers: 6
  seed: 0
trainer:
  accelerator: auto
  devices: 1
  gradient_clip_val: 5.0
model:
  name: ler
  sample_rate: 16000
  cutoff_hz: 1000
  threshold: 0.65
  average_frames: 50
  hop_frames: 25
fit:
  _target_: snoreml.training.classical.fitting.fit_low_energy
  _partial_: true
  cutoff: false
  threshold: false
