# Labelled recordings, each with a radar or accelerometer stream in CSV or EDF. See docs/motion.md.
defaults:
  - recordings
  - _self_

_target_: snoreml.data.builders.motion_paired.build_motion
# By default, NAME.motion.csv or NAME.edf beside each recording.
motion_file: null
# How long after the audio the sensor began. It replaces alignment by timestamps.
offset_s: null
# For a table without times.
rate_hz: null
# One to three columns or channels; by default found by name.
columns: null
# Where the sensor's clock is in another zone than `timezone`.
sensor_timezone: null
