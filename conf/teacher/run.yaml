# One of our own detectors.
run:
  kind: run
  # Anything that run= takes.
  source: pretrained
