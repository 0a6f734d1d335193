# Trains any network. docs/training.md has the method.
defaults:
  # What is done to the training waveforms.
  - /augment@_global_.augment: versions
  # The teachers, such as yamnet or [yamnet,whisper].
  - /teacher@_global_.teacher: null
  - _self_

_target_: snoreml.training.fitting.fit_network
_partial_: true
augment: ${augment}
teachers: ${oc.select:teacher,null}
# The most steps to take. 0 leaves the weights of start_from as they are.
steps: 2000
# Small datasets stop sooner: after this many passes over their training audio.
max_passes: 40
# Windows a step.
batch_size: 64
# How often to validate and to save a checkpoint.
validations: 10
# The validation figure that picks the weights: ap, loss or bedroom; or last.
select_by: last
# spectrogram mixes cached spectrograms; waveform augments each window as it is drawn.
sampler: spectrogram
# The share of a batch that is snores.
snore_share: 0.3
# How often a source's clips are drawn, against 1. Khan's are seconds of only a few recordings.
source_weights: {khan: 0.5, breathing: 2.0}
# Label every window of a snoring clip as a snore, silence included.
whole_clips: false
# The waveform sampler's processes that prepare batches. A GPU needs a few to stay busy.
workers: 0
# The spectrogram sampler's augmented copies of each clip. Memory grows with it.
versions: 4
# Its treatment of each window. Add any field of snoreml.augment.spectrogram.Mixing with +.
mixing:
  # The share of a batch that is pauses between snores.
  pause_share: 0.03
  # The share of other sounds that is drawn by how high they last scored.
  hard_share: 0.3
  # How far a snore may lie from the window's centre.
  off_centre_s: 0.15
  # The range of levels. 0 is about -24 dBFS.
  level_db: [-30, 15]
# Generated hiss and hum among the other sounds.
steady_sounds: 150
# Generated buzz and rumble, clipped or coarse.
harsh_sounds: 0
# Generated sleepers, with their households.
generated_sleepers: 0
# muon, adamw or rmsprop.
optimiser: muon
# The peak learning rate.
learning_rate: 0.005
# Decoupled weight decay.
weight_decay: 0.05
# cosine, one_cycle or constant.
schedule: cosine
# Dropout of the embedding, beside any that the network has itself.
dropout: 0.1
# The weights are a moving average over about this share of the steps. null keeps no average.
average_share: 0.1
# bfloat16 for the layers, where the processor has instructions for it.
mixed_precision: true
# Keep the first kernels on log-mel features summing to zero, so that a gain changes nothing.
level_blind: true
# Give all MFCCs but the first one scale, so that the small and noisy ones stay small.
shared_mfcc_scale: true
# Whether YAMNet teaches when no teacher= is chosen: yamnet, none, or auto (for real audio).
teacher: auto
# How much imitating the teachers' embedding counts, against 1 for the snore label.
distillation: 2.0
# The embedding is what this dense layer of the head takes, counted as in a Python list.
embedding_layer: -2
# A run or bundle whose weights to begin with, such as pretrained.
start_from: null
# Let its layers be narrower than this model's. The new channels begin without effect.
widen: false
# Keep its backbone as it is, and train a new head alone.
freeze: false
# The half-minute scenes on which to fit a context stage afterwards. 0 fits none.
context_scenes: 0
