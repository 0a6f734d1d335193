defaults:
  - common
  - _self_

input: ???
output: ???
run: pretrained
threshold: null
threads: null
clips: 0
corrections: false

# For models that use a motion sensor.
motion: null
start: null
offset_s: null
rate_hz: null
columns: null
timezone: null
sensor_timezone: null
encoding: null

hydra:
  help:
    header: |
      Finds the snores in recordings of any length and format. Writes scores.csv (a row a window),
      events.csv (a row a snore), summary.json and report.html.
    footer: |
      run=          a run's id or name, latest, pretrained, or a bundle's folder
      threshold=    from 0 to 1; by default the model's own
      threads=      by default one a core, up to four
      clips=N       embeds N snores of each recording in report.html, as audio
      corrections=  true also writes a label track and clips to fix, for `snoreml finetune`
      motion=       a sensor's file, for models that use one. The keys after it align the file

      Examples:
        snoreml detect input=night.m4a output=results
        snoreml detect input=recordings/ run=latest output=results clips=3
