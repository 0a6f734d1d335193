"""Choose the audio that an export is calibrated and verified on."""

from collections.abc import Sequence

import numpy as np

from snoreml.common.errors import UserError
from snoreml.data.cache import load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.synthetic import sounds
from snoreml.data.weak_labels import active_spans, snore_spans
from snoreml.export.target import Samples
from snoreml.runtime.description import Description, Floats

# Of each label. A quarter of the windows verify, and the rest calibrate.
WINDOWS_A_LABEL = 128
GENERATED_WINDOWS = 96
VERY_QUIET_PEAK = 1e-4  # three steps of 16-bit audio


def _extremes(windows: Floats, rng: np.random.Generator) -> Floats:
    """Silence, then sounds that are very quiet, at full scale, and clipped."""
    count = windows.shape[1]
    noise = rng.uniform(-1, 1, (count,))
    loud = np.stack([sounds.peak_normalised(sound) for sound in (*windows[:2], noise)])
    rows = [np.zeros((1, count)), VERY_QUIET_PEAK * loud, loud, np.clip(30 * loud, -1, 1)]
    return np.concatenate(rows).astype(np.float32)


def _divided(
    windows: Sequence[Floats], origin: str, generated: bool, test_clips: Sequence[Clip] = ()
) -> Samples:
    rng = np.random.default_rng(0)
    shuffled = rng.permutation(np.stack(windows).astype(np.float32))
    verifying = len(shuffled) // 4
    verification = np.concatenate([shuffled[:verifying], _extremes(shuffled, rng)])
    return Samples(shuffled[verifying:], verification, origin, generated, tuple(test_clips))


def _window_of(clip: Clip, description: Description, rng: np.random.Generator) -> Floats:
    """Around one of the clip's snores or sounds. A short clip is mirrored to fill it."""
    rate, size = description.sample_rate, description.window_samples
    audio = load_clip(clip, rate)
    if len(audio) <= size:
        missing = size - len(audio)
        return np.pad(audio, (missing // 2, missing - missing // 2), "symmetric")
    spans = snore_spans(clip, audio, rate) or active_spans(audio, rate) or [(0, len(audio) / rate)]
    middle = round(rng.uniform(*spans[rng.integers(len(spans))]) * rate)
    start = min(max(0, middle - size // 2), len(audio) - size)
    return np.array(audio[start : start + size])


def manifest_samples(manifest: Manifest, description: Description) -> Samples:
    rng = np.random.default_rng(0)
    usable = [clip for clip in manifest.clips if clip.split != "test"]
    if not usable:
        raise UserError(f"data={manifest.name} has only test clips. Give data with other splits.")
    windows = []
    for is_snore in (True, False):
        sources: dict[str, list[Clip]] = {}
        for clip in usable:
            if clip.is_snore == is_snore:
                sources.setdefault(clip.source, []).append(clip)
        for clips in sources.values():
            count = -(-WINDOWS_A_LABEL // len(sources))
            chosen = np.resize(rng.permutation(len(clips)), count)
            windows += [_window_of(clips[index], description, rng) for index in chosen]
    origin = f"{'generated' if manifest.generated else 'real'} audio of data={manifest.name}"
    return _divided(windows, origin, manifest.generated, manifest.split("test"))


def generated_samples(description: Description) -> Samples:
    """Snores, breaths, coughs and bedclothes in a quiet room, for when no data is on disk."""
    rng = np.random.default_rng(0)
    rate, size = description.sample_rate, description.window_samples
    makers = (sounds.snore, sounds.breath, sounds.snore, sounds.cough, sounds.snore)
    windows = []
    for index in range(GENERATED_WINDOWS):
        if (turn := index % (len(makers) + 1)) < len(makers):
            sound = makers[turn](sounds.random_sleeper(rng), rng, rate)
        else:
            sound = sounds.rustle(rng, rate, 1.0)
        peak = 10 ** rng.uniform(-2.2, -0.1)
        room = sounds.room_noise(rng, rate, description.window_s)[:size]
        window = np.asarray(peak * 10 ** rng.uniform(-2.5, -0.7) * room, np.float32)
        start_s = (size - len(sound)) / 2 / rate + rng.uniform(-0.3, 0.3) * description.window_s
        sounds.add_at(window, peak * sound, start_s, rate)
        windows.append(window)
    return _divided(windows, "generated audio", generated=True)
