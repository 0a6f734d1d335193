defaults:
  - common
  - _self_

# A recording, or a folder of them at any depth.
input: ???
# The folder for the results.
output: ???
# The model: a run's id or name, latest, pretrained, or a bundle's folder.
run: pretrained
# From 0 to 1; by default the model's own. It changes the events, never the scores.
threshold: null
# Threads that score; by default one a core, up to four.
threads: null
# true makes all the files one night, and false each its own. auto goes by their times.
join: auto
# When the recording began, such as 2026-03-14T23:05; by default from its name or header.
start: null
# The zone of clock times that state none, such as Europe/Dublin.
timezone: null
# The label of the channel to read from a sleep study's EDF; by default its microphone's.
channel: null
# How many snores of each night report.html holds as audio.
clips: 0
# Also write the events for other programs: any of [raven,audacity,edf].
formats: []
# true also writes a label track and clips to fix, for `snoreml finetune`.
corrections: false
# true adds the night to the listener's history. A second run replaces it.
history: false
# The folder of that history.
nights_folder: nights

# A motion sensor's file, or a folder of them, for models that use one.
motion: null
# How long after the audio the sensor began, in place of clock times.
offset_s: null
# The sensor's sample rate, if its file has no times.
rate_hz: null
# The sensor's columns or channels, if they are not recognised.
columns: null
# The zone of the sensor's clock, if it is not that of `timezone`.
sensor_timezone: null
# The text encoding of the sensor's file, if it is not recognised.
encoding: null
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

hydra:
  help:
    header: |
      Finds the snores in recordings of any length and format. Writes scores.csv (a row a window),
      events.csv (a row a snore), summary.json and report.html.
    footer: |
      Examples:
        snoreml detect input=night.m4a output=results
        snoreml detect input=night.m4a output=results start=2026-03-14T23:05 history=true
        snoreml detect input=recordings/ run=latest output=results clips=3 formats=raven
