# A preset: the waveform sampler, with AdamW. Add any other key of default.yaml with +.
defaults:
  # What is done to the training waveforms.
  - /augment@_global_.augment: bedroom
  # The teachers, such as yamnet or [yamnet,whisper].
  - /teacher@_global_.teacher: null
  - _self_

_target_: snoreml.training.fitting.fit
_partial_: true
augment: ${augment}
teachers: ${oc.select:teacher,null}
# The most steps to take.
steps: 1400
# Small datasets stop sooner: after this many passes over their training audio.
max_passes: 15
# Windows a step.
batch_size: 64
# adamw, rmsprop or muon.
optimiser: adamw
# The peak learning rate.
learning_rate: 0.002
# Decoupled weight decay.
weight_decay: 0.05
# one_cycle, cosine or constant.
schedule: one_cycle
# The share of a batch that is snores.
snore_share: 0.3
# How often a source's clips are drawn, against 1. Khan's are seconds of only a few recordings.
source_weights: {khan: 0.3, breathing: 2.0}
# How often to validate and to save a checkpoint.
validations: 10
# Keep the weights with the best validation figure: ap or loss.
select_by: ap
# Label every window of a snoring clip as a snore, silence included.
whole_clips: false
# bfloat16 for the layers, where the processor has instructions for it.
mixed_precision: true
# Processes that prepare batches. A GPU needs a few to stay busy.
workers: 0
