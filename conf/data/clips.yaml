# A list of addresses or paths, or an AudioSet segment list.
_target_: snoreml.data.builders.clips.build_clips
path: ???
# For rows without a label or a licence of their own.
label: null
licence: not stated
# What other label words mean, as in +data.labels.wheeze=other.
labels: {}
# The code page of a list that is not Unicode.
encoding: null
# Take only the first rows of each label.
max_per_label: null
# The build stops when more of the links are dead.
max_dead_share: 0.25
trim_silence: true
# null keeps each sound whole.
window_s: 1.0
val_share: 0.15
test_share: 0.15
seed: 0
