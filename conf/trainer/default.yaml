# Arguments of Lightning's Trainer. auto takes a GPU if there is one.
accelerator: auto
devices: 1
gradient_clip_val: 5.0
