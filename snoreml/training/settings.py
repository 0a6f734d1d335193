"""The settings of a network's training: the keys under `fit`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from snoreml.augment.spectrogram import Mixing
from snoreml.augment.waveform import Augmentation
from snoreml.common.checks import (
    Amount,
    Count,
    Limits,
    PositiveCount,
    Settings,
    Share,
    check_number,
)


@dataclass(frozen=True)
class FitSettings(Settings):
    """conf/fit/default.yaml gives the same defaults, and a gentler `mixing`."""

    config_key = "fit"

    # 0 leaves trained weights as they are, so that a context stage can be added to them.
    steps: Count = 2000
    # Small datasets stop sooner: after this many passes over their training audio.
    max_passes: Amount | None = 40
    batch_size: Annotated[int, Limits(2)] = 64
    # How often to validate and to save a checkpoint.
    validations: PositiveCount = 10
    # The validation figure that picks the weights, or last.
    select_by: Literal["last", "ap", "loss", "bedroom"] = "last"

    # spectrogram mixes cached spectrograms; waveform augments each window as it is drawn.
    sampler: Literal["spectrogram", "waveform"] = "spectrogram"
    # The share of a batch that is snores, unless `mixing` gives another.
    snore_share: Share = 0.3
    # How often a source's clips are drawn, against 1.
    source_weights: Mapping[str, Amount] = field(default_factory=dict)
    # Label every window of a snoring clip as a snore, silence included.
    whole_clips: bool = False
    # None takes other speeds and rooms for the spectrogram sampler, and nothing for the other.
    augment: Augmentation | None = None
    # The waveform sampler's processes that prepare batches.
    workers: Count = 0
    # The spectrogram sampler's augmented copies of each clip, and its treatment of each window.
    versions: PositiveCount = 4
    mixing: Mixing = field(default_factory=dict)  # type: ignore[assignment]
    # Its generated sounds: hiss and hum; coarse buzz and rumble; sleepers with their households.
    steady_sounds: Count = 150
    harsh_sounds: Count = 0
    generated_sleepers: Count = 0

    optimiser: Literal["muon", "adamw", "rmsprop"] = "muon"
    learning_rate: Amount = 0.005
    weight_decay: Amount = 0.05
    schedule: Literal["cosine", "one_cycle", "constant"] = "cosine"
    # Of the embedding, beside any dropout that the network has itself.
    dropout: Share = 0.1
    # The weights are a moving average over about this share of the steps. None keeps no average.
    average_share: Share | None = 0.1
    # bfloat16 for the layers, where the processor has instructions for it.
    mixed_precision: bool = True
    # Keep the first kernels on log-mel features summing to zero, so that a gain changes nothing.
    level_blind: bool = True
    # Give all MFCCs but the first one scale, so that the small and noisy ones stay small.
    shared_mfcc_scale: bool = True

    # The config's `teacher` group. Without it, `teacher` says whether YAMNet teaches.
    teachers: Mapping[str, Any] | None = None
    teacher: Literal["auto", "yamnet", "none"] = "auto"
    # How much imitating the teachers' embedding counts, against 1 for the snore label.
    distillation: Amount = 2.0
    # The embedding is what this dense layer of the head takes, counted as in a Python list.
    embedding_layer: Annotated[int, Limits(-64, 64)] = -2

    # A run or bundle whose weights to begin with, such as pretrained.
    start_from: Any = None
    # Let its layers be narrower than this model's. The new channels begin without effect.
    widen: bool = False
    # Keep its backbone as it is, and train a new head alone.
    freeze: bool = False
    # The half-minute scenes on which to fit a context stage afterwards. 0 fits none.
    context_scenes: Count = 0

    def __post_init__(self) -> None:
        if isinstance(self.mixing, Mapping) and "snore_share" not in self.mixing:
            check_number("fit.snore_share", self.snore_share, 0, 1)
            room = 1 - self.snore_share
            shares = {"snore_share": self.snore_share, "pause_share": min(Mixing.pause_share, room)}
            vars(self)["mixing"] = {**shares, **self.mixing}
        super().__post_init__()
