# Long recordings with labels from an editor, a spreadsheet or a sleep study. See docs/labels.md.
_target_: snoreml.data.builders.recordings.build_recordings
# A recording, or a folder of them with a subfolder for each person.
path: ???
# The label file; by default, the one that is named after each recording.
labels_file: null
# What your own words mean, as in +data.labels.grunt=snore. * stands for every unknown word.
labels: {}
# What a label without a word means: snore, other or ignore. By default it is an error.
blank_label: null
# Time without a label is other, or ignore.
unlabelled: other
# Whether 01:30:00 is elapsed or clock time; auto takes the one that fits the recording.
times: auto
# The clock time at which the recording began; by default from its file name.
start: null
# The zone of clock times that state none, such as Europe/Dublin.
timezone: null
# The one tier to read of a Praat or ELAN file, or the one annotator of a Label Studio export.
tier: null
# The sheet to read of a workbook; by default the only one with labels.
sheet: null
# The column of label words, by its heading or its number from 1; none takes every row as a snore.
label_column: null
# The column of start times.
start_column: null
# The column of end times; none reads every label as an instant.
end_column: null
# The column of durations, which is read in place of end times.
duration_column: null
# The column that names each label's recording; none disregards any such name.
file_column: null
# The column of dates; none disregards any dates.
date_column: null
# The unit of the times, if no heading states it: s, ms, min, days, hh:mm, 44100Hz, 25fps and so on.
time_unit: null
# The code page of text files that are not Unicode, such as cp1251.
encoding: null
# The licence of the recordings, for the credits.
licence: not stated
# The length of the clips that recordings are cut into.
segment_s: 20.0
# The share of the clips that is held out for validation.
val_share: 0.2
# The share of the clips that is held out for testing.
test_share: 0.2
# The seed that decides who falls in which split.
seed: 0
