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
  help:
    header: ""
    footer: ""
    template: |
      usage: snoreml ${hydra.job.config_name} [key=value ...] [--cfg job] [-m]

      ${hydra.help.header}
      Keys and their defaults (??? is required):

      $CONFIG
      ${hydra.help.footer}
