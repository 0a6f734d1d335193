early_stopping:
  _target_: lightning.pytorch.callbacks.EarlyStopping
  # val_ap, val_loss or val_accuracy.
  monitor: val_ap
  # max, or min for a loss.
  mode: max
  # Stop after this many validations without a better figure.
  patience: 3
