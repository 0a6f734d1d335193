# Shared by every verb: Hydra writes no folders or logs of its own.
defaults:
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: .snoreml/sweeps
    subdir: .
  job:
    chdir: false
  # `--help` prints these around the keys, and the comment above each key as its meaning.
  help:
    header: ""
    footer: ""
