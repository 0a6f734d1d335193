defaults:
  - common
  - _self_
  - data: null

# What to evaluate: a run's name or id, latest, pretrained, or a bundle's folder.
run: latest
# The clips to score: test, val, train, or all for data that the model never learnt from.
split: test
# A threshold from 0 to 1, in place of the model's own.
threshold: null
# Bootstrap resamples for the intervals.
resamples: 1000
# Score again through 8 kHz, and 20 dB quieter.
conditions: false
# Score again with pink noise at these signal-to-noise ratios, such as [20,10,0].
noise_snr_db: []
# Fit the run's recipe again in this many grouped folds of the training and validation splits.
folds: 0
# Also compose bedrooms from the split: faint snoring over a steady floor, and busy rooms.
bedroom: false
# The levels of that snoring: its loudest half second over the floor.
bedroom_levels_db: [15, 5, 0]
# Half minutes of snoring at each level.
bedroom_scenes: 100
# Minutes of each kind of room without snoring.
bedroom_minutes: 24
# Another seed composes other bedrooms.
bedroom_seed: 0
# A folder for the report. It is logged to MLflow in any case.
output: null
# Save the audio of the worst mistakes with the report, in MLflow too.
log_audio: false

hydra:
  help:
    header: |
      Score a run or a bundle. Without data=NAME, it takes the dataset that the run was trained on.
    footer: |
      Examples:
        snoreml evaluate run=pretrained data=public
        snoreml evaluate run=pretrained data=household bedroom=true output=report
        snoreml evaluate conditions=true noise_snr_db=[20,10,0] output=report
        snoreml evaluate run=NAME folds=5
