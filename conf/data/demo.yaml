# Generated sound: simulated sleepers who snore, breathe and cough, and household noises.
_target_: snoreml.data.builders.demo.build_demo
sleepers: 40
seed: 0
