"""Move a network's weights towards a user, while it rehearses what it knew."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits
from tqdm import trange

from snoreml.augment.spectrogram import Mixing
from snoreml.models.neural import NeuralDetector
from snoreml.runtime.context import log_odds
from snoreml.training.finetune.head import find_head
from snoreml.training.finetune.head_fitting import examples_for, fit_head
from snoreml.training.finetune.reference import Reference
from snoreml.training.samplers.cache import build_cache
from snoreml.training.samplers.frame_labels import Role
from snoreml.training.samplers.segments import Segment
from snoreml.training.samplers.spectrogram import SpectrogramSampler

# A head has few weights, and only they move, so it takes far larger steps.
HEAD_RATE_FACTOR = 50

BATCH_WINDOWS = 48
VERSIONS = 3
REFRESH_STEPS = 20
# The user's microphone and room are known, so they are varied less than in training. A dozen
# snores must stand for all of the night's, so those are varied more.
MIXING = Mixing(
    snore_share=0.5,
    pause_share=0.04,
    background_snr_db=(-3, 20),
    noise_share=0.3,
    noise_snr_db=(8, 35),
    colour_db=4,
    low_pass_share=0.1,
    high_pass_share=0.1,
    stretch=0.3,
    shift_bands=1.5,
    swell_share=0.0,
    contrast=0.1,
    level_db=(-45, 5),
)


def _fit_all_layers(
    detector: NeuralDetector,
    user: Sequence[Segment],
    rehearsal: Sequence[Segment],
    steps: int,
    learning_rate: float,
    seed: int,
) -> None:
    """The target of a rehearsed window is the score that the network gave it before."""
    description, network = detector.description, detector.network.eval()
    features, rate = network.features, description.sample_rate
    bank = build_cache([*user, *rehearsal], features, rate, versions=VERSIONS, seed=seed)
    is_user, prior = bank.segment < len(user), bank.prior.clone()
    for part in (mask & (bank.role == role) for role in Role for mask in (is_user, ~is_user)):
        prior[part] /= prior[part].sum().clamp_min(1e-30)
    frames = features.settings.frame_count(description.window_samples)
    sampler = SpectrogramSampler(replace(bank, prior=prior), features, rate, frames, MIXING)
    sampler.generator.manual_seed(seed)
    before = copy.deepcopy(network.layers)
    # The first layer stays, and with it any blindness to level.
    first, *later = (one for one in network.layers.modules() if list(one.parameters(False)))
    for parameter in first.parameters(False) if later else ():
        parameter.requires_grad_(False)
    learnt = [parameter for parameter in network.layers.parameters() if parameter.requires_grad]
    optimiser = torch.optim.Adam(learnt, learning_rate)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for step in trange(steps, desc="Fine-tuning", leave=False, disable=None):
        if step % REFRESH_STEPS == 0:
            sampler.refresh()
        batch = sampler.draw(BATCH_WINDOWS)
        image = features.from_mel_power(batch.mel_power)
        with torch.no_grad():
            remembered = before(image)[:, 0].sigmoid()
        assert batch.frame is not None
        is_snore = bank.role[batch.frame] == Role.SNORE
        # The user's false alarm may lie behind a rehearsed sound, and must not be rehearsed.
        remembered = remembered.where(is_snore, remembered.clamp_max(description.threshold / 4))
        # Nor need a window be pushed further once it is well on the right side.
        wanted = remembered.clamp_min(0.99).where(is_snore, remembered.clamp_max(0.05))
        logit = network.layers(image)[:, 0]
        sampler.remember(batch.frame, logit.detach().sigmoid())
        target = wanted.where(is_user[batch.frame], remembered)
        optimiser.zero_grad()
        binary_cross_entropy_with_logits(logit, target).backward()
        optimiser.step()
        schedule.step()
    first.requires_grad_(True)


def fit_weights(
    detector: NeuralDetector,
    user: Sequence[Segment],
    rehearsal: Sequence[Segment],
    *,
    steps: int,
    learning_rate: float,
    seed: int,
    head_only: bool = False,
    reference: Reference | None = None,
) -> None:
    """Change a network's weights in place.

    Args:
        detector: The network.
        user: The audio to learn from.
        rehearsal: Audio whose scores are to stay as they are.
        steps: Of Adam.
        learning_rate: At the first step. A head alone gets HEAD_RATE_FACTOR times this.
        seed: For the mixtures and the batches.
        head_only: Leave the trunk as it is, if the network has a head.
        reference: The trunk's embeddings of real sound, which a head rehearses too.
    """
    if not head_only or (head := find_head(detector)) is None:
        _fit_all_layers(detector, user, rehearsal, steps, learning_rate, seed)
        return
    examples = examples_for(detector, head, user, rehearsal, reference, seed)
    # After a context stage, the threshold says only roughly what a raw score must reach.
    target = float(log_odds(np.clip(detector.description.threshold, 0.2, 0.9)))
    fit_head(head, examples, target, steps, HEAD_RATE_FACTOR * learning_rate, seed)
