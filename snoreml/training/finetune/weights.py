"""Move a network's weights towards a user, while it rehearses what it knew."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import torch
from torch.nn.functional import binary_cross_entropy_with_logits
from tqdm import trange

from snoreml.augment.spectrogram import Mixing
from snoreml.models.neural import NeuralDetector
from snoreml.training.samplers.cache import build_cache
from snoreml.training.samplers.frame_labels import Role
from snoreml.training.samplers.segments import Segment
from snoreml.training.samplers.spectrogram import SpectrogramSampler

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


def fit_weights(
    detector: NeuralDetector,
    user: Sequence[Segment],
    rehearsal: Sequence[Segment],
    *,
    steps: int,
    learning_rate: float,
    seed: int,
) -> None:
    """On `rehearsal` takes the target is the score that the network gave before."""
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
    first = next(layer for layer in network.layers if any(True for _ in layer.parameters()))
    first.requires_grad_(False)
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
