"""A fixed set of mixtures, written once."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from snoreml.common.checks import check_number
from snoreml.data.cache import BUILD_RATE, built_once, load_clip
from snoreml.data.fingerprint import identity
from snoreml.data.manifest import SPLITS, Clip, Manifest
from snoreml.data.mixing import Mixer
from snoreml.data.weak_labels import Span, snore_spans, spans_within
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.description import Floats

# Raise it when the same settings give other sound.
VERSION = 1
MAX_COPIES = 1000
# Long recordings are mixed in pieces, each with its own background.
MAX_PIECE_S = 60


def _pieces(clip: Clip) -> Iterator[tuple[Floats, tuple[Span, ...]]]:
    audio = load_clip(clip, BUILD_RATE)
    # Found before mixing: afterwards the loud parts may be the background's.
    snores = snore_spans(clip, audio, BUILD_RATE)
    size = -(-len(audio) // -(-len(audio) // (MAX_PIECE_S * BUILD_RATE)))
    for first in range(0, len(audio), size):
        piece = audio[first : first + size]
        events = spans_within(snores, first / BUILD_RATE, (first + len(piece)) / BUILD_RATE)
        if events or not clip.is_snore:
            yield piece, events


def _write(folder: Path, base: Manifest, copies: int, mixing: dict[str, Any]) -> Manifest:
    mixers = {s: Mixer(base, s, BUILD_RATE, **mixing) for s in SPLITS if base.split(s)}
    clips: list[Clip] = []
    for clip in tqdm(base.clips, "Mixing", unit="clip", leave=False, disable=None):
        for piece, events in _pieces(clip):
            for _ in range(copies):
                mixture = mixers[clip.split].mixture(piece, len(clips), events or None)
                path = folder / f"{len(clips):06d}-{clip.label}-{mixture.snr_db:+.1f}dB.wav"
                write_wav(path, mixture.audio, BUILD_RATE)
                behind = mixture.background_clip
                clips.append(
                    replace(
                        clip,
                        audio=str(path),
                        source=f"mixed {clip.source}",
                        start_s=0.0,
                        end_s=None,
                        events=events or None,
                        origin=f"{clip.origin} over {behind.origin}",
                        licence="; ".join(dict.fromkeys([clip.licence, behind.licence])),
                        generated=clip.generated or behind.generated,
                        motion=None,
                    )
                )
    return Manifest(f"mixed({base.name})", tuple(clips), base.rooms)


def build_mixed(base: Manifest, copies: int = 1, **mixing: Any) -> Manifest:
    """Every clip of `base`, snoring or not, through a Mixer with these settings."""
    check_number("data.copies", copies, 1, MAX_COPIES, whole=True)
    settings = [VERSION, identity(base), copies, mixing]
    return built_once("mixed", settings, lambda folder: _write(folder, base, copies, mixing))
