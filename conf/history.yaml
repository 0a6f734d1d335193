defaults: [common, _self_]

nights_folder: nights
date: null
output: null

hydra:
  help:
    header: |
      Print the logged nights, and a bar graph of the last seven.
    footer: |
      date=2026-03-14 leaves out later nights. output=nights.csv also writes them for a physician.
