defaults:
  - common
  - target: rpi
  - _self_

run: latest  # a run's id or name, latest, pretrained, or a bundle's folder
output: null  # by default exports/RUN-TARGET
threshold: null  # by default the run's own

hydra:
  help:
    header: |
      Writes a bundle for target=rpi, android or mcu, after running it in the target's own runtime
      and comparing it with the trained model. A failed export leaves an earlier bundle whole.
    footer: |
      Examples:
        snoreml export target=rpi
        snoreml export run=pretrained target=android target.weights=int8 output=my_app_model
        snoreml export target=mcu --help
