# Long recordings composed from another dataset's clips, with the exact time of every snore.
defaults:
  - /data@base: auto
  - _self_

_target_: snoreml.data.builders.nights.build_nights
# For each split.
nights: 2
hours: 0.5
snr_db: [5, 25]
snoring_share: 0.3
noises_per_hour: 60
seed: 0
