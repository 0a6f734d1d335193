"""A dataset of composed nights."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from tqdm import tqdm

from snoreml.common.checks import check_number
from snoreml.data.audit.credits import write_credits
from snoreml.data.cache import built_once
from snoreml.data.fingerprint import identity
from snoreml.data.manifest import SPLITS, Clip, Manifest
from snoreml.data.synthetic.nights import Night, compose_night
from snoreml.data.weak_labels import spans_within

# Raise it when the same settings give other sound.
VERSION = 1
MAX_NIGHTS = 100
CLIP_S = 30


def _clips(night: Night, path: Path, split: str) -> Iterator[Clip]:
    """Stretches of about CLIP_S, cut between snores."""
    duration_s, sources = night.sample_count / night.sample_rate, night.sources
    cuts_s = [
        next((end_s for start_s, end_s in night.events if start_s < cut_s < end_s), float(cut_s))
        for cut_s in range(0, max(1, int(duration_s) - CLIP_S // 2), CLIP_S)
    ]
    licence = "; ".join(sorted({clip.licence for clip in sources}))
    for start_s, end_s in pairwise([*cuts_s, duration_s]):
        events = spans_within(night.events, start_s, end_s)
        yield Clip(
            audio=str(path),
            label="snore" if events else "other",
            group=f"{path.parent.name}/{path.stem}",
            split=split,
            source="nights",
            kind="composed night",
            start_s=start_s,
            end_s=end_s,
            events=events or None,
            origin=f"composed from the clips in {path.stem}-credits.csv",
            licence=licence,
            generated=any(clip.generated for clip in sources),
        )


def _write(folder: Path, base: Manifest, nights: int, seed: int, how: dict[str, Any]) -> Manifest:
    clips: list[Clip] = []
    wanted = [(split, index) for split in SPLITS if base.split(split) for index in range(nights)]
    for split, index in tqdm(wanted, "Composing", unit="night", leave=False, disable=None):
        night = compose_night(base, split, seed=seed * MAX_NIGHTS + index, **how)
        path = folder / f"{split}-{index}.wav"
        night.write(path)
        write_credits(night.sources, folder / f"{path.stem}-credits.csv")
        clips += _clips(night, path, split)
    return Manifest(f"nights({base.name})", tuple(clips), base.rooms)


def build_nights(base: Manifest, nights: int = 1, seed: int = 0, **how: Any) -> Manifest:
    """`nights` for each split of `base`; the other settings are those of `compose_night`."""
    check_number("data.nights", nights, 1, MAX_NIGHTS, whole=True)
    check_number("data.seed", seed, 0, whole=True)
    settings = [VERSION, identity(base), nights, seed, how]
    return built_once("nights", settings, lambda folder: _write(folder, base, nights, seed, how))
