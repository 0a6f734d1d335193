# A preset: the spectrogram sampler, with strong mixing. Add any other key of default.yaml with +.
defaults:
  # What is done to the training waveforms.
  - /augment@_global_.augment: null
  # The teachers, such as yamnet or [yamnet,whisper].
  - /teacher@_global_.teacher: null
  - _self_

_target_: snoreml.training.fitting.fit_mixtures
_partial_: true
augment: ${oc.select:augment,null}
teachers: ${oc.select:teacher,null}
# A run or bundle whose weights to begin with, such as pretrained.
start_from: null
# The most steps to take.
steps: 4000
# Windows a step.
batch_size: 64
# The peak learning rate.
learning_rate: 0.01
# Decoupled weight decay.
weight_decay: 0.05
# Dropout of the embedding.
dropout: 0.1
# How often to validate and to save a checkpoint.
validations: 10
# The final weights are a moving average over about this share of the steps.
average_share: 0.1
# yamnet finds the snores in whole clips and is imitated. auto takes it for real audio, if it can.
teacher: auto
# How much imitating the teacher's last hidden layer counts, against 1 for the snore label.
distillation: 2.0
# Copies of each clip at other speeds and in other rooms. Memory grows with it.
versions: 4
# Generated sounds: hiss and hum; clipped or coarse buzz and rumble; sleepers with their households.
steady_sounds: 150
harsh_sounds: 0
generated_sleepers: 0
# How often a source's clips are drawn, against 1.
source_weights: {khan: 0.5, breathing: 2.0}
# Overrides the fields of snoreml.augment.spectrogram.Mixing: +fit.mixing.hard_share=0
mixing: {}
