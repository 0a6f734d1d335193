defaults:
  - common
  - _self_

# The base model. It is never changed.
run: pretrained
# The name of the run, and of the model in MLflow's registry.
user: ???
# A minute or so of the person's snoring, uncut: a file, a folder or a [list].
snore: null
# The room without snoring. On its own it cures a false alarm.
other: null
# The folder of `snoreml detect corrections=true`, once you have fixed it.
corrections: null
# The bundle's folder; by default exports/USER.
output: null
# weights, or threshold to leave the weights alone.
method: weights
# head tunes the dense layers at a network's end; all tunes every layer but the first.
layers: head
# Steps of the optimiser.
steps: 200
# At the first step. A head alone gets 50 times this.
learning_rate: 2.0e-4
# How far the error on generated sounds may rise. The AP on real clips may fall by 0.4 times this.
max_forgetting: 0.05
# How many more false events an hour new weights may give in busy rooms of real sound.
max_added_false_events: 0
# For the mixtures and the batches.
seed: 0

hydra:
  help:
    header: |
      Adapt a model to one person and room, and write it as a bundle.
    footer: |
      Example:
        snoreml finetune user=sam snore=snoring.m4a other=room.m4a output=sam
