"""Mel spectrograms of every segment, each in several augmented versions, held in memory."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor

from snoreml.augment.waveform import Augmentation, Augmenter, seeded_generator
from snoreml.features.spectral import SpectralFeatures
from snoreml.models.encoders.encoder import Encoder
from snoreml.runtime.description import Floats
from snoreml.training.samplers import frame_labels
from snoreml.training.samplers.frame_labels import FrameLabels, Role
from snoreml.training.samplers.segments import Segment
from snoreml.training.teachers.ensemble import TeacherOutput, teach
from snoreml.training.threads import map_in_threads

# Snoring is scarce, so it gets this many times the versions of other sounds.
SNORE_VERSION_FACTOR = 4
# No throat limits how far other sounds may be sped up or slowed.
OTHER_SPEED_POWER = 1.8
# The same as conf/augment/versions.yaml.
VERSIONS = Augmentation(max_speed_change=0.28, room_share=0.4, overdrive_share=0.12)
# A level is that of the loudest half second, above the rumble.
LEVEL_S, LEVEL_MIN_HZ = 0.5, 100
# A sound can be a room's floor if it lasts this long and its level swings no more than this.
FLOOR_S, FLOOR_SWING_DB = 3.0, 5.0


@dataclass(frozen=True)
class SpectrogramCache:
    mel_power: Tensor  # [columns, bands], every version end to end; bfloat16 halves the memory
    # By version:
    first_frame: Tensor
    frame_count: Tensor
    frames_per_s: Tensor  # of the segment's own time
    power: Tensor  # of its loud part
    level: Tensor
    # By segment:
    first_version: Tensor
    version_count: Tensor
    is_floor: Tensor
    # By labelled frame:
    segment: Tensor
    centre_s: Tensor
    role: Tensor
    prior: Tensor
    target: Tensor
    teacher: Tensor  # [frames, axes], with no columns without a teacher

    @property
    def take(self) -> Tensor:
        """The first release's name for `segment`."""
        return self.segment


class _Version(NamedTuple):
    mel_power: Tensor
    frames_per_s: float
    power: float
    level: float


@torch.no_grad()
def mel_power_of(audio: Floats, features: SpectralFeatures) -> Tensor:
    """[columns, bands]

    Args:
        audio: Mono, of any length.
        features: The model's.
    """
    missing = max(0, features.settings.fft_samples - len(audio))
    return features.mel_power(torch.from_numpy(np.pad(audio, (0, missing)))[None])[0]


def _versions(
    segment: Segment,
    count: int,
    augmenter: Augmenter,
    rng: np.random.Generator,
    others: Sequence[Segment],
) -> list[tuple[Floats, float]]:
    """Audio and speeds. The first version keeps its own speed, room and microphone."""

    def background(sample_count: int) -> Floats:
        audio = others[int(rng.integers(len(others)))].audio
        return np.resize(audio[rng.integers(len(audio) // 2 + 1) :], sample_count)

    versions = [(segment.audio, 1.0)]
    for _ in range(1, count):
        speed = augmenter.speed(rng) ** (1 if segment.is_snore else OTHER_SPEED_POWER)
        versions.append((augmenter.rerecorded(segment.audio, speed, rng, background), speed))
    return [(augmenter.transformed(audio, rng), speed) for audio, speed in versions]


def _labels(
    segment: Segment, prominence: Floats, sample_rate: int, score: Floats | None, whole_clips: bool
) -> FrameLabels:
    centres_s = frame_labels.frame_centres_s(len(segment.audio) / sample_rate)
    if not segment.is_snore:
        return frame_labels.other_labels(prominence)
    if whole_clips:
        return frame_labels.timed_labels(centres_s, [(0, np.inf)], ())
    if segment.events is not None:
        return frame_labels.timed_labels(centres_s, segment.events, segment.unsure)
    in_span = frame_labels.is_inside(centres_s, segment.snore_spans(sample_rate))
    return frame_labels.weak_labels(in_span, frame_labels.loud_frames(prominence), score)


def _shared_out(labels: FrameLabels, weight: float) -> Floats:
    """A segment's chance of being drawn grows with the root of its frames in a role."""
    prior = labels.prior.copy()
    for role in Role:
        if (mask := labels.role == role).any():
            prior[mask] *= weight * np.sqrt(mask.sum()) / prior[mask].sum()
    return prior


def _frame_columns(
    segments: Sequence[Segment],
    taught: Sequence[TeacherOutput],
    sample_rate: int,
    labels_of: Callable[[int, Floats | None], FrameLabels],
) -> dict[str, Tensor]:
    # One person's many recordings must not drown the other people.
    group_sizes = Counter((segment.group, segment.is_snore) for segment in segments)
    rows = []
    for index, segment in enumerate(segments):
        centres_s = frame_labels.frame_centres_s(len(segment.audio) / sample_rate)
        output = taught[index].at(centres_s) if taught else None
        labels = labels_of(index, output.score if output else None)
        prior = _shared_out(
            labels, segment.weight / group_sizes[segment.group, segment.is_snore] ** 0.5
        )
        teacher = output.embedding if output else np.empty((len(centres_s), 0), np.float32)
        owner = np.full(len(centres_s), index)
        rows.append((owner, centres_s, labels.role, prior, labels.target, teacher))
    names = ("segment", "centre_s", "role", "prior", "target", "teacher")
    columns = (torch.from_numpy(np.concatenate(column)) for column in zip(*rows, strict=True))
    return dict(zip(names, columns, strict=True))


def build_cache(
    segments: Sequence[Segment],
    features: SpectralFeatures,
    sample_rate: int,
    *,
    versions: int,
    seed: int,
    rooms: Sequence[Floats] = (),
    teachers: Sequence[Encoder] = (),
    augment: Augmentation = VERSIONS,
    whole_clips: bool = False,
) -> SpectrogramCache:
    """Compute every version's spectrogram, and label every frame.

    Args:
        segments: The training sound.
        features: The model's, whose mel filters are used.
        sample_rate: The segments', in Hz.
        versions: How many versions of each other sound; snoring gets more.
        seed: For the versions.
        rooms: Measured impulse responses.
        teachers: They hear each segment as it was recorded.
        augment: What makes the versions differ.
        whole_clips: Label all of a snoring segment as snore.
    """
    hop_s = features.settings.frame_hop_samples / sample_rate
    augmenter = Augmenter(augment, sample_rate, rooms, seed)
    others = [segment for segment in segments if not segment.is_snore] or segments
    is_heard = (features.band_hz(sample_rate) > LEVEL_MIN_HZ).float()

    def levels(mel_power: Tensor) -> Floats:
        smooth = uniform_filter1d((mel_power @ is_heard).numpy(), max(1, round(LEVEL_S / hop_s)))
        return np.asarray(smooth.clip(1e-12))

    def version_of(mel_power: Tensor, speed: float) -> _Version:
        power = max(np.quantile(mel_power.sum(1).numpy(), 0.9), 1e-12)
        return _Version(mel_power.bfloat16(), 1 / (hop_s * speed), power, levels(mel_power).max())

    def analysed(index: int) -> tuple[list[_Version], Floats, bool]:
        """A segment's versions, its frames' prominence, and whether it can be a floor."""
        segment, rng = segments[index], seeded_generator(seed, index)
        count = versions * (SNORE_VERSION_FACTOR if segment.is_snore else 1)
        count = 1 if augment.is_off else min(versions, 2) if segment.generated else count
        clean, duration_s = mel_power_of(segment.audio, features), len(segment.audio) / sample_rate
        made = [
            version_of(clean if audio is segment.audio else mel_power_of(audio, features), speed)
            for audio, speed in _versions(segment, count, augmenter, rng, others)
        ]
        centres_s = frame_labels.frame_centres_s(duration_s)
        is_steady = np.ptp(10 * np.log10(levels(clean))) < FLOOR_SWING_DB and clean.any()
        is_floor = bool(is_steady) and not segment.is_snore and duration_s >= FLOOR_S
        return made, frame_labels.prominence_db(clean.numpy(), hop_s, centres_s), is_floor

    taught = teach(teachers, segments, sample_rate)
    # audiomentations draws from the global generators, so threads would make it unrepeatable.
    rows = map_in_threads(analysed, range(len(segments)), "Spectrograms", not augment.transforms)
    by_segment, prominences, is_floor = zip(*rows, strict=True)
    by_version = [version for made in by_segment for version in made]
    frame_count = torch.tensor([len(version.mel_power) for version in by_version])
    version_count = torch.tensor([len(made) for made in by_segment])
    return SpectrogramCache(
        torch.cat([version.mel_power for version in by_version]),
        frame_count.cumsum(0) - frame_count,
        frame_count,
        torch.tensor([version.frames_per_s for version in by_version], dtype=torch.float32),
        torch.tensor([version.power for version in by_version], dtype=torch.float32),
        torch.tensor([version.level for version in by_version], dtype=torch.float32),
        first_version=version_count.cumsum(0) - version_count,
        version_count=version_count,
        is_floor=torch.tensor(is_floor),
        **_frame_columns(
            segments,
            taught,
            sample_rate,
            lambda i, score: _labels(segments[i], prominences[i], sample_rate, score, whole_clips),
        ),
    )
