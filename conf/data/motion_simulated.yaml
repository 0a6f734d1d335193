# Simulated sleepers with a radar or an accelerometer. Figures from it say nothing of real people.
_target_: snoreml.data.builders.motion_simulated.build_motion_simulated
subjects: 7
minutes: 6
seed: 0
