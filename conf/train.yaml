defaults:
  - common
  - _self_
  - data: auto
  - trainer: default
  - model: cnn_mfcc
  - experiment: null
  - search: null

# The run's name, for run=NAME. By default the model's, with a suffix.
name: null
seed: 0
# Carry on from the checkpoint that the same command left when it was killed.
resume: true
# Picks the threshold on the validation split. null keeps the model's own.
calibration:
  _target_: snoreml.evaluation.thresholds.best_f1
  _partial_: true
evaluate_test: true
protocol: null
# Log the audio of the worst mistakes. Otherwise no audio reaches MLflow.
log_audio: false
# The validation figure that a search optimises.
objective: null

hydra:
  help:
    header: |
      Train a model, pick its threshold on validation data, test it, and log an MLflow run.
      After a kill, the same command resumes.
    footer: |
      Groups:

      $APP_CONFIG_GROUPS
      Examples:
        snoreml train model=crnn data=public fit.steps=4000
        snoreml train experiment=khan2019
        snoreml train -m model=cnn_mfcc,rnn,knn,qda
        snoreml train -m search=optuna
        snoreml train trainer=ddp
