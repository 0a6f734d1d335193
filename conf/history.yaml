defaults: [common, _self_]

# Where the nights are logged.
nights_folder: nights
# Leave out the nights after this evening, such as 2026-03-14.
date: null
# Also write the nights to this file: a table if it is .csv, a report with timelines if .html.
output: null

hydra:
  help:
    header: |
      Print the logged nights, and a bar graph of the last seven.
    footer: |
      Example:
        snoreml history date=2026-03-14 output=nights.csv
