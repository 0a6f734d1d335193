# Labelled recordings, each with a radar or accelerometer stream. See docs/motion.md.
defaults:
  - recordings
  - _self_

_target_: snoreml.data.builders.motion_paired.build_motion
# The motion file; by default NAME.motion.csv or NAME.edf beside each recording.
motion_file: null
# How long after the audio the sensor began. It replaces alignment by timestamps.
offset_s: null
# Samples a second, for a table without times.
rate_hz: null
# One to three columns or channels; by default found by name.
columns: null
# The zone of the sensor's clock, where it is not `timezone`.
sensor_timezone: null
# Whether times that begin well after zero are elapsed or uptime; auto asks if both fit.
sensor_times: auto
# The sensor's column of times, by its heading or its number from 1, or none.
sensor_time_column: null
# The sensor's column of dates; none disregards any dates.
sensor_date_column: null
# The unit of the sensor's times, if no heading states it: s, ms, us, ns, days, hh:mm or mm:ss.
sensor_time_unit: null
# The sheet, section or sensor to read, where the sensor's file has several.
sensor_section: null
