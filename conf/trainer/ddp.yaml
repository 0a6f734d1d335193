defaults:
  - default
  - _self_

# Each process takes a batch of its own at every step.
strategy: ddp_spawn
# How many processes or GPUs train.
devices: 2
# How many machines train.
num_nodes: 1
