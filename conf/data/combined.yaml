# Several datasets as one. Choose a part with data@data.second=clips, and add one with
# +data@data.third=recordings +data.weights.third=2.
defaults:
  - /data@first: auto
  - /data@second: folder
  - _self_

_target_: snoreml.data.builders.combined.build_combined
# Training draws a clip of a part with weight 3 three times as often.
weights:
  first: 1
  second: 1
