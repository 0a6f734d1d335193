defaults:
  - common
  - _self_

# The port of MLflow's pages, on this computer only. 0 takes any free port.
port: 5000

hydra:
  help:
    header: |
      Open MLflow on a table of the runs, best first, and print its link. Ctrl-C quits.
      If MLFLOW_TRACKING_URI names a server, the link leads there and nothing is started here.
    footer: |
      Example:
        snoreml ui port=5001
