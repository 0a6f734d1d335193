# @package _global_
# Shin and Cho: 10-fold cross-validation repeated 100 times, and the formants of each sound type.
defaults:
  - override /model: qda

# The paper's decision: the likelier class.
calibration: null

protocol:
  _target_: snoreml.papers.shin2014.protocol
  _partial_: true
  model: ${model}
  repeats: 100
  # The paper's noises, and the kinds of clip that stand for them. null takes every kind.
  sound_types:
    Alarm: [alarm, clock_alarm, fire alarm, alarm;fire alarm]
    Cough: [cough, coughing]
    Door: [door, door_wood_knock, door_wood_creaks, knocks]
    Fan: [fan, vacuum_cleaner]
    Radio: [radio]
    Music: [music]
    Talking: [talking, speech]
    Footsteps: [footsteps]
