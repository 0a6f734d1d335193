defaults:
  - default
  - _self_

# Each process takes a batch of its own at every step.
strategy: ddp_spawn
devices: 2
num_nodes: 1
