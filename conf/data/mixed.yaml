# Every clip of another dataset, over a background from its own split.
# Choose that dataset with, for example, data@data.base=folder data.base.path=DIR.
defaults:
  - /data@base: auto
  - _self_

_target_: snoreml.data.builders.mixed.build_mixed
# One number or [low, high], measured on the clip's active part.
snr_db: [0, 20]
room_share: 0.5
microphone_share: 0.5
# Such as [backgrounds, esc50]; null takes every non-snoring clip.
background_sources: null
copies: 1
seed: 0
