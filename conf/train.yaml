defaults:
  - common
  - _self_
  # The dataset.
  - data: auto
  # One process, or several.
  - trainer: default
  # The model, with the features and the fit that suit it.
  - model: cnn_mfcc
  # Lightning callbacks, which run beside ours.
  - callbacks: null
  # A set of settings, such as a paper's.
  - experiment: null
  # A search over settings. Use it with -m.
  - search: null

# The run's name, for run=NAME. By default the model's, with a suffix.
name: null
# Decides the first weights and every random draw of the training.
seed: 0
# Carry on from the checkpoint that the same command left when it was killed.
resume: true
# Picks the threshold on the validation split. null keeps the model's own.
calibration:
  _target_: snoreml.evaluation.thresholds.best_f1
  _partial_: true
# false leaves the test split unseen, as while you choose settings.
evaluate_test: true
# A function that runs a further study after the training, as the papers' experiments do.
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
      Examples:
        snoreml train model=snorenet data=public fit.steps=4000
        snoreml train experiment=khan2019
        snoreml train -m model=cnn_mfcc,rnn,knn,qda
        snoreml train -m search=optuna
        snoreml train trainer=ddp
        snoreml train model=snorenet data=folder --help
