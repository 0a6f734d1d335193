defaults:
  - common
  - data: auto
  - _self_

# The folder for the contact sheet, credits and findings; by default datasets/audits/NAME.
output: null

hydra:
  help:
    header: |
      Build a dataset, print its counts and hours, and warn of duplicates, audio that lies in two
      splits, silent or clipped files and missing classes.
    footer: |
      data=auto|public|khan|demo|folder|clips|recordings|mixed|nights|motion|motion_simulated|combined
      `snoreml data data=NAME --help` lists that dataset's keys. Examples:
        snoreml data data=folder data.path=my-clips
        snoreml data data=clips data.path=links.csv
        snoreml data data=mixed data@data.base=public data.snr_db=5
        snoreml data data=combined data.second.path=my-clips data.weights.second=5
