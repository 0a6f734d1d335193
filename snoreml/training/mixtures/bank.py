"""Mel spectrograms of every take, each at several speeds and in several rooms."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import soxr
import torch
from scipy.signal import oaconvolve
from torch import Tensor
from tqdm import tqdm

from snoreml.data.synthetic.sounds import room_response
from snoreml.features.spectral import SpectralFeatures
from snoreml.runtime.description import Floats
from snoreml.training.mixtures import moments
from snoreml.training.mixtures.moments import MOMENT_S, Moments, Role
from snoreml.training.mixtures.takes import Take
from snoreml.training.mixtures.teacher import Teacher, principal_parts

TEACHER_AXES = 64
# Snoring is scarce, so it gets this many times the versions of other sounds.
SNORE_VERSION_FACTOR = 4


@dataclass(frozen=True)
class Bank:
    mel_power: Tensor  # [frames, bands], every version end to end; bfloat16 halves the memory
    # By version:
    first_frame: Tensor
    frame_count: Tensor
    frames_per_s: Tensor  # of the take's own time
    power: Tensor  # of its loud part
    # By take:
    first_version: Tensor
    version_count: Tensor
    # By moment:
    take: Tensor
    centre_s: Tensor
    role: Tensor
    prior: Tensor
    target: Tensor
    teacher: Tensor  # [moments, TEACHER_AXES], or no columns without a teacher


def _room_response(rng: np.random.Generator, rooms: Sequence[Floats], sample_rate: int) -> Floats:
    if rooms and rng.random() < 0.25:
        return rooms[int(rng.integers(len(rooms)))]
    return room_response(rng, sample_rate)


def _version(
    take: Take, rng: np.random.Generator, rooms: Sequence[Floats], sample_rate: int
) -> tuple[Floats, float]:
    """Another speed, perhaps another room, perhaps an overdriven microphone."""
    speed = float(np.exp(rng.uniform(-1, 1) * (0.25 if take.is_snore else 0.45)))
    audio = soxr.resample(np.asarray(take.audio), sample_rate * speed, sample_rate, "LQ")
    if rng.random() < 0.4:
        audio = oaconvolve(audio, _room_response(rng, rooms, sample_rate))[: len(audio)]
    if rng.random() < 0.12:
        limit = np.abs(audio).max() * rng.uniform(0.1, 0.6)
        audio = audio.clip(-limit, limit)
    return audio.astype(np.float32), speed


@torch.no_grad()
def mel_power_of(audio: Floats, features: SpectralFeatures) -> Tensor:
    """[frames, bands]"""
    missing = max(0, features.settings.fft_samples - len(audio))
    return features.power(torch.from_numpy(np.pad(audio, (0, missing)))[None])[0] @ features.mel


def _label(take: Take, prominence: Floats, centres_s: Floats, belief: Floats | None) -> Moments:
    if not take.is_snore:
        return moments.other_moments(prominence)
    if take.events is not None:
        return moments.timed_moments(centres_s, take.events, take.unsure)
    return moments.snoring_moments(prominence, belief)


def _share_out(labelled: Moments, weight: float) -> Floats:
    """A take's chance of being drawn grows with the root of its moments in a role."""
    prior = labelled.prior.copy()
    for role in Role:
        mask = labelled.role == role
        if mask.any():
            prior[mask] *= weight * np.sqrt(mask.sum()) / prior[mask].sum()
    return prior


def build_bank(
    takes: Sequence[Take],
    features: SpectralFeatures,
    sample_rate: int,
    *,
    versions: int,
    seed: int,
    rooms: Sequence[Floats] = (),
    teacher: Teacher | None = None,
) -> Bank:
    frame_hop_s = features.settings.frame_hop_samples / sample_rate
    rng = np.random.default_rng(seed)
    # One person's many recordings must not drown the other people.
    group_sizes = Counter((take.group, take.is_snore) for take in takes)
    spectrograms, speeds, powers, counts, embeddings = [], [], [], [], []
    columns: dict[str, list[np.ndarray]] = {
        name: [] for name in ("take", "centre_s", "role", "prior", "target")
    }
    for index, take in enumerate(tqdm(takes, "Spectrograms", leave=False, disable=None)):
        counts.append(versions * (SNORE_VERSION_FACTOR if take.is_snore else 1))
        if take.generated:
            counts[-1] = min(versions, 2)
        for number in range(counts[-1]):
            audio, speed = _version(take, rng, rooms, sample_rate) if number else (take.audio, 1.0)
            mel_power = mel_power_of(audio, features)
            spectrograms.append(mel_power.bfloat16())
            speeds.append(speed)
            powers.append(float(np.quantile(mel_power.sum(1).numpy(), 0.9)))
        centres_s = moments.moment_centres_s(len(take.audio) / sample_rate)
        original = spectrograms[-counts[-1]].float().numpy()
        belief = None
        if teacher:
            hop_s = MOMENT_S * (1 if take.is_snore and not take.generated else 4)
            opinion = teacher.opinion(take.audio, sample_rate, centres_s, hop_s)
            belief = opinion.belief
            embeddings.append(opinion.embedding)
        prominence = moments.prominence_db(original, frame_hop_s, centres_s)
        labelled = _label(take, prominence, centres_s, belief)
        weight = take.weight / np.sqrt(group_sizes[take.group, take.is_snore])
        columns["take"].append(np.full(len(centres_s), index))
        columns["centre_s"].append(centres_s)
        columns["role"].append(labelled.role)
        columns["prior"].append(_share_out(labelled, weight))
        columns["target"].append(labelled.target)
    by_moment = {name: torch.from_numpy(np.concatenate(rows)) for name, rows in columns.items()}
    by_moment["teacher"] = (
        torch.from_numpy(principal_parts(embeddings, TEACHER_AXES))
        if teacher
        else torch.empty(len(by_moment["take"]), 0)
    )
    frame_count = torch.tensor([len(spectrogram) for spectrogram in spectrograms])
    version_count = torch.tensor(counts)
    return Bank(
        mel_power=torch.cat(spectrograms),
        first_frame=frame_count.cumsum(0) - frame_count,
        frame_count=frame_count,
        frames_per_s=1 / (frame_hop_s * torch.tensor(speeds)),
        power=torch.tensor(powers).clamp_min(1e-12),
        first_version=version_count.cumsum(0) - version_count,
        version_count=version_count,
        **by_moment,
    )
