# Long recordings with Audacity, Raven, Praat, AudioSet, DCASE or spreadsheet labels.
_target_: snoreml.data.builders.recordings.build_recordings
# A recording, or a folder of them with a subfolder for each person. See docs/labels.md.
path: ???
# By default, the file that is named after each recording.
labels_file: null
# What your own words mean, as in +data.labels.grunt=snore. * stands for every unknown word.
labels: {}
# Time without a label is other, or ignore.
unlabelled: other
# Whether 01:30:00 is elapsed or clock time; auto takes the one that fits the recording.
times: auto
# The clock time at which the recording began; by default from its file name.
start: null
# The zone of clock times that state none, such as Europe/Dublin.
timezone: null
# One tier of a TextGrid, and the column of a table that holds the label words.
tier: null
label_column: null
# The code page of text files that are not Unicode, such as cp1251.
encoding: null
licence: not stated
# The length of the clips that recordings are cut into.
segment_s: 20.0
val_share: 0.2
test_share: 0.2
seed: 0
