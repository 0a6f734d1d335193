defaults:
  - common
  - _self_

# The folder that `snoreml detect` wrote. `snoreml review FOLDER` says the same.
input: ???
# The recording, or the folder of recordings, if it has moved since `detect` read it.
audio: null
# The model that the page fine-tunes. By default it is the one that `detect` used.
run: null
# The name that the page suggests for the fine-tuned model.
user: me
# The folder for the fine-tuned bundle. By default it is exports/USER.
output: null
# How many training steps the fine-tuning takes. By default it is as in `snoreml finetune`.
steps: null
# The address to serve the page on. 0.0.0.0 lets a phone open it, and needs a token.
host: 127.0.0.1
# The port of the page. 0 takes any free port.
port: 8766
# A secret of at least 12 characters that the page asks for. By default it is $SNOREML_TOKEN.
token: null

hydra:
  help:
    header: |
      Listen to the finds of a night in a browser, correct them, and fine-tune on your decisions.
      Each decision is saved at once, in the corrections folder of the results. Ctrl-C quits.
    footer: |
      Examples:
        snoreml review results
        snoreml review results host=0.0.0.0 token=SECRET
