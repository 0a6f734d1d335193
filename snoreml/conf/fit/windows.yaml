# Lightning on windows drawn at random from the training clips.
defaults:
  - /augment@_global_.augment: bedroom
  - _self_

_target_: snoreml.training.fitting.fit
_partial_: true
augment: ${augment}
steps: 1500
# Small datasets stop sooner: after this many passes over their training audio.
max_passes: 60
batch_size: 64
optimiser: adamw  # or rmsprop
learning_rate: 0.002
weight_decay: 0.05
schedule: one_cycle  # or constant
snore_share: 0.3
# Shares of its label's windows that a source is limited to.
max_source_share: {khan: 0.3}
# How often to validate and to save a checkpoint.
validations: 10
# Keep the weights with the best validation figure: window_ap, clip_ap or loss.
select_by: window_ap
# Label every window of a snoring clip as a snore, silence included.
whole_clips: false
