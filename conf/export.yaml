defaults:
  - common
  - target: rpi
  - _self_

# The model: a run's id or name, latest, pretrained, an MLflow address, or a bundle's folder.
run: latest
# The bundle's folder: new, empty, or an earlier bundle. By default exports/RUN-TARGET.
output: null
# The threshold to store in the bundle. By default the run's own.
threshold: null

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
