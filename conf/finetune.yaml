defaults:
  - common
  - _self_

run: pretrained
user: ???
snore: null
other: null
corrections: null
output: null
method: weights
steps: 200
learning_rate: 2.0e-4
max_forgetting: 0.05
seed: 0

hydra:
  help:
    header: |
      Adapt a model to one person and room, and write it as a bundle.

        snore=        a minute or so of the person's snoring, uncut: a file, a folder or a [list]
        other=        the room without snoring; on its own it cures a false alarm
        corrections=  the folder of `snoreml detect corrections=true`, once you have fixed it
        output=       the bundle's folder; by default exports/USER
        method=       weights, or threshold to leave the weights alone
    footer: |
      Example:
        snoreml finetune user=sam snore=snoring.m4a other=room.m4a output=sam
