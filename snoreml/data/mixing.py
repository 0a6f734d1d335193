"""Put a sound in a room, over another sound, before a microphone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from snoreml.common.checks import check_number, checked_range
from snoreml.common.errors import UserError, unknown_choice
from snoreml.data.acoustics import convolved, gain, microphone_response, random_room, rms
from snoreml.data.cache import load_audio, load_clip
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.weak_labels import Span, active_spans
from snoreml.runtime.description import Floats

MAX_SNR_DB = 80
MAX_DRAWS = 20
SILENT_RMS = 1e-5
# Behind a silent sound there is no ratio to keep.
LONE_BACKGROUND_DB = -45.0
MAX_PEAK = 0.99
SEAM_S = 0.02


@dataclass(frozen=True)
class Mixture:
    # As the microphone hears them, so that the ratio can be checked.
    foreground: Floats
    background: Floats
    snr_db: float
    background_clip: Clip

    @property
    def audio(self) -> Floats:
        return self.foreground + self.background


def background_clips(manifest: Manifest, split: str, sources: Sequence[str] | None) -> list[Clip]:
    """The split's own non-snoring clips, so that no sound crosses splits."""
    known = sorted({clip.source for clip in manifest.clips})
    wanted = [sources] if isinstance(sources, str) else sources or known
    for source in wanted:
        if source not in known:
            raise unknown_choice("background source", source, known)
    clips = [c for c in manifest.split(split) if not c.is_snore and c.source in wanted]
    if not clips:
        raise UserError(
            f"{manifest.name}: its {split} split has no non-snoring clips to use as backgrounds. "
            "Add some from more people or recordings."
        )
    return clips


def _excerpt(audio: Floats, count: int, seam: int, rng: Generator) -> Floats:
    """A random stretch; a short sound is looped without a click."""
    if len(audio) >= count:
        first = rng.integers(len(audio) - count + 1)
        return audio[first : first + count]
    seam = min(seam, len(audio) // 2)
    loop, fade = audio[: len(audio) - seam].copy(), np.linspace(0, 1, seam, dtype=np.float32)
    loop[:seam] = loop[:seam] * np.sqrt(fade) + audio[len(loop) :] * np.sqrt(1 - fade)
    return np.resize(np.roll(loop, rng.integers(len(loop))), count)


class Mixer:
    """Mixes the sounds of one split. It is never told a label, so it cannot give one away.

    `mix(audio, key)` depends only on the seed, the audio and the key, such as (epoch, index),
    so it repeats whatever the order of calls or the number of worker processes.
    """

    def __init__(
        self,
        manifest: Manifest,
        split: str,
        sample_rate: int,
        *,
        snr_db: float | Sequence[float] = (0.0, 20.0),
        room_share: float = 0.5,
        microphone_share: float = 0.5,
        background_sources: Sequence[str] | None = None,
        seed: int = 0,
    ) -> None:
        check_number("room_share", room_share, 0, 1)
        check_number("microphone_share", microphone_share, 0, 1)
        check_number("seed", seed, 0, whole=True)
        self._snr_db = checked_range("snr_db", snr_db, -MAX_SNR_DB, MAX_SNR_DB)
        self._backgrounds = background_clips(manifest, split, background_sources)
        weights = np.array([clip.weight for clip in self._backgrounds])
        self._cumulative_weights = np.cumsum(weights if weights.any() else weights + 1)
        # The measured rooms belong to training; other splits get generated ones only.
        self._rooms = manifest.rooms if split == "train" else ()
        self._sample_rate, self._seed, self._split = sample_rate, seed, split
        self._room_share, self._microphone_share = room_share, microphone_share

    def _in_room(self, audio: Floats, rng: Generator) -> Floats:
        measured = [load_audio(room, self._sample_rate) for room in self._rooms]
        return convolved(audio, random_room(rng, self._sample_rate, measured))

    def _background(self, count: int, spans: Sequence[Span], rng: Generator) -> tuple[Clip, Floats]:
        """One that sounds during the spans: scaling up its pauses would make the rest deafening."""
        rate, best = self._sample_rate, None
        for _ in range(MAX_DRAWS):
            drawn = rng.random() * self._cumulative_weights[-1]
            clip = self._backgrounds[np.searchsorted(self._cumulative_weights, drawn, "right")]
            sound = _excerpt(load_clip(clip, rate), count, round(SEAM_S * rate), rng)
            level = rms(sound, spans, rate)
            share = level / rms(sound) if level > SILENT_RMS else 0.0
            if best is None or share > best[0]:
                best = share, clip, sound
            if share > 0.5:
                break
        assert best is not None
        return best[1:]

    def mixture(
        self, audio: Floats, key: int | Sequence[int], spans: Sequence[Span] | None = None
    ) -> Mixture:
        """The ratio holds over `spans`, by default the audio's own active part."""
        rate = self._sample_rate
        rng = np.random.default_rng([self._seed, *self._split.encode(), *np.ravel(key)])
        snr_db = rng.uniform(*self._snr_db)
        has_room, has_microphone = rng.random(2) < (self._room_share, self._microphone_share)
        spans = active_spans(audio, rate) if spans is None else spans
        level = rms(audio, spans, rate)
        clip, background = self._background(len(audio), spans, rng)
        if has_room:
            audio = self._in_room(audio, rng)
        if has_microphone:
            microphone = microphone_response(rng, rate)
            audio, background = convolved(audio, microphone), convolved(background, microphone)
        audio = audio * np.float32(level / max(rms(audio, spans, rate), 1e-12))
        wanted = level * gain(-snr_db) if level > SILENT_RMS else gain(LONE_BACKGROUND_DB)
        found = rms(background, spans, rate)
        background = background * np.float32(wanted / found if found > SILENT_RMS / 100 else 0)
        headroom = np.float32(MAX_PEAK / max(MAX_PEAK, np.abs(audio + background).max()))
        return Mixture(audio * headroom, background * headroom, snr_db, clip)

    def mix(self, audio: Floats, key: int | Sequence[int]) -> Floats:
        return self.mixture(audio, key).audio


class MixOnTheFly:
    """A Mixer of the training split, called as audiomentations' transforms are."""

    def __init__(self, dataset: Manifest, p: float = 1.0, **mixing: Any) -> None:
        check_number("p", p, 0, 1)
        self._dataset, self._p, self._mixing = dataset, p, mixing
        self._mixers: dict[int, Mixer] = {}

    def __call__(self, samples: Floats, sample_rate: int) -> Floats:
        # Like those transforms it draws from the global generator, which training seeds.
        if np.random.random() >= self._p:
            return samples
        if sample_rate not in self._mixers:
            self._mixers[sample_rate] = Mixer(self._dataset, "train", sample_rate, **self._mixing)
        return self._mixers[sample_rate].mix(samples, np.random.randint(2**31 - 1))
