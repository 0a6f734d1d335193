"""From a manifest and the settings to a sampler."""

from collections.abc import Sequence
from dataclasses import replace

from snoreml.augment.waveform import Augmentation
from snoreml.data.cache import load_audio, load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.models.encoders.encoder import Encoder
from snoreml.models.neural import NeuralDetector
from snoreml.training.samplers.cache import VERSIONS, build_cache
from snoreml.training.samplers.frame_labels import Role
from snoreml.training.samplers.generated import bedroom_segments, harsh_segments, steady_segments
from snoreml.training.samplers.sampler import BatchSampler
from snoreml.training.samplers.segments import Segment, no_windows_error, segments_of
from snoreml.training.samplers.spectrogram import SpectrogramSampler
from snoreml.training.samplers.waveform import WaveformSampler
from snoreml.training.samplers.windows import WindowPool
from snoreml.training.settings import FitSettings
from snoreml.training.teachers.ensemble import teach

# Apart from the seeds of data=demo, whose test sleepers must stay unheard.
GENERATED_SEED = 5_000


def training_clips(manifest: Manifest, settings: FitSettings) -> list[Clip]:
    """The training split under the sources' weights, without the clips that are never drawn.

    Args:
        manifest: The dataset.
        settings: The keys under `fit`.
    """
    weighted = (
        replace(clip, weight=clip.weight * settings.source_weights.get(clip.source, 1))
        for clip in manifest.split("train")
    )
    clips = [clip for clip in weighted if clip.weight > 0]
    if not any(clip.is_snore for clip in clips):
        raise no_windows_error(f"data={manifest.name}", "snore")
    return clips


def waveform_sampler(
    detector: NeuralDetector,
    manifest: Manifest,
    settings: FitSettings,
    teachers: Sequence[Encoder],
    seed: int,
) -> BatchSampler:
    """See `SAMPLERS`."""
    clips, rate = training_clips(manifest, settings), detector.description.sample_rate
    segments = [
        Segment(load_clip(clip, rate), clip.is_snore, clip.group, events=clip.events)
        for clip in (clips if teachers else ())
    ]
    taught = teach(teachers, segments, rate)
    pool = WindowPool(clips, detector.description, None, settings.whole_clips, taught)
    if pool.missing_labels:
        raise no_windows_error(f"data={manifest.name}", pool.missing_labels[0])
    augment, share = settings.augment or Augmentation(), settings.mixing.snore_share
    return WaveformSampler(pool, augment, manifest.rooms, settings.batch_size, share, seed)


def spectrogram_sampler(
    detector: NeuralDetector,
    manifest: Manifest,
    settings: FitSettings,
    teachers: Sequence[Encoder],
    seed: int,
) -> BatchSampler:
    """See `SAMPLERS`."""
    features, rate = detector.network.features, detector.description.sample_rate
    own = list(segments_of(training_clips(manifest, settings), rate))
    generated = [
        *steady_segments(settings.steady_sounds, rate, GENERATED_SEED + seed),
        *harsh_segments(settings.harsh_sounds, rate, GENERATED_SEED + seed),
        *bedroom_segments(settings.generated_sleepers, rate, GENERATED_SEED + seed),
    ]
    augment = settings.augment or VERSIONS
    cache = build_cache(
        own + generated,
        features,
        rate,
        versions=settings.versions,
        seed=seed,
        rooms=[load_audio(room, rate) for room in manifest.rooms],
        teachers=teachers,
        augment=augment,
        whole_clips=settings.whole_clips,
    )
    roles = cache.role[(cache.segment < len(own)) & (cache.prior > 0)]
    for label, wanted in (("snore", [Role.SNORE]), ("other", [Role.PAUSE, Role.OTHER])):
        if not any((roles == role).any() for role in wanted):
            raise no_windows_error(f"data={manifest.name}", label)
    frames = features.settings.frame_count(detector.description.window_samples)
    mixing = settings.mixing.switched_off() if augment.is_off else settings.mixing
    return SpectrogramSampler(cache, features, rate, frames, mixing, settings.batch_size, seed)


# Each takes the untrained detector, the dataset, the keys under `fit`, the teachers and the seed.
SAMPLERS = {"waveform": waveform_sampler, "spectrogram": spectrogram_sampler}
