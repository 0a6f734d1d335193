# Arguments of Lightning's Trainer. auto takes a GPU if there is one.
accelerator: auto
# How many processes or GPUs train.
devices: 1
# The largest norm of a step's gradient.
gradient_clip_val: 5.0
