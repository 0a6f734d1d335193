# @package _global_
# Use with -m. Trials never see the test split.
defaults:
  - override /hydra/sweeper: optuna

objective: val_ap
evaluate_test: false

hydra:
  sweeper:
    direction: maximize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
      n_startup_trials: 6
    params:
      fit.learning_rate: tag(log, interval(0.0002, 0.01))
      fit.weight_decay: tag(log, interval(0.001, 0.3))
      fit.snore_share: interval(0.15, 0.5)
