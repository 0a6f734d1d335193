"""A trunk's embeddings of real sound. They stand in for the corpora, and hold no audio.

While only the head is tuned, its scores on these are its scores on the sounds themselves. An
embedding is one short vector for a whole window, from which no sound can be played.
"""

import logging
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from tqdm import tqdm

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file
from snoreml.common.paths import state_folder
from snoreml.data.fingerprint import digest_of
from snoreml.data.manifest import Clip, Manifest
from snoreml.models.detector import Detector
from snoreml.models.neural import NeuralDetector
from snoreml.runtime.description import Floats
from snoreml.training.finetune import real_sound
from snoreml.training.finetune.head import embeddings_of, find_head, trunk_digest

logger = logging.getLogger(__name__)

# One file for each shipped model, named by its trunk's digest.
SHIPPED_FOLDER = Path(__file__).parent / "references"
FORMAT_VERSION = 1
STORED_LEVELS = 63

# From training sources.
REHEARSED_SNORING_CLIPS, REHEARSED_OTHER_CLIPS, REHEARSED_MINUTES = 200, 700, 10
SNORING_CLIP_WINDOWS, OTHER_CLIP_WINDOWS, MINUTE_WINDOWS = 6, 3, 50
# From validation sources.
CHECKED_CLIPS, CHECKED_CLIP_WINDOWS, CHECKED_MINUTES = 600, 5, 8


@dataclass(frozen=True)
class Reference:
    """Every field but `terms` and the two `is_snore` is embeddings, along its last axis."""

    rehearsal: Tensor  # [windows, width]
    rehearsal_is_snore: Tensor  # [windows]; whether the window's clip is snoring
    clips: Tensor  # [clips, windows, width]; each clip's highest windows
    clips_is_snore: Tensor  # [clips]
    rooms: Tensor  # [minutes, windows, width]; consecutive windows of busy rooms
    terms: tuple[str, ...]

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {"format_version": FORMAT_VERSION, "terms": np.array(self.terms)}
        for name in (item.name for item in fields(self) if item.name != "terms"):
            values = getattr(self, name).numpy()
            arrays |= {name: values} if values.dtype == bool else _quantised(name, values)
        with atomic_file(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, **arrays)

    @classmethod
    def load(cls, path: Path) -> "Reference | None":
        """None where the file is absent, damaged or of another version."""
        faults = OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile
        with suppress(*faults), np.load(path, allow_pickle=False) as stored:
            if stored["format_version"] == FORMAT_VERSION:
                names = [item.name for item in fields(cls) if item.name != "terms"]
                tensors = {name: torch.from_numpy(_restored(name, stored)) for name in names}
                return cls(**tensors, terms=tuple(stored["terms"].tolist()))
        return None


def _quantised(name: str, values: NDArray[np.float32]) -> dict[str, NDArray[Any]]:
    rows = values.reshape(-1, values.shape[-1])
    low = rows.min(0)
    step = np.maximum(rows.max(0) - low, 1e-12) / STORED_LEVELS
    levels = np.round((values - low) / step).astype(np.uint8)
    # Channel after channel compresses better than window after window.
    return {name: np.asfortranarray(levels), f"{name}_low": low, f"{name}_step": step}


def _restored(name: str, stored: Any) -> NDArray[Any]:
    values = np.ascontiguousarray(stored[name])
    if values.dtype == bool:
        return values
    return np.asarray(values * stored[f"{name}_step"] + stored[f"{name}_low"], np.float32)


@torch.no_grad()
def build_reference(detector: NeuralDetector, head: nn.Sequential, corpora: Manifest) -> Reference:
    """Embed real sound: training sources to rehearse, and validation sources to check against.

    Args:
        detector: Its trunk embeds, and its head says which windows matter most.
        head: From `find_head`.
        corpora: Its test split is not read.
    """
    rate, generator = detector.description.sample_rate, torch.Generator().manual_seed(0)
    train, val = corpora.split("train"), corpora.split("val")

    def some(audio: Floats, highest: int, by_chance: int = 0) -> Tensor:
        embeddings = embeddings_of(detector, head, audio)
        order = head(embeddings)[:, 0].argsort(descending=True)
        rest = order[highest:][torch.randperm(len(order[highest:]), generator=generator)]
        return embeddings[torch.cat([order[:highest], rest[:by_chance]])]

    def of_clips(clips: list[Clip], is_snore: bool, count: int, *windows: int) -> list[Tensor]:
        drawn = real_sound.drawn_clips(clips, is_snore, count)
        progress = tqdm(drawn, "Hearing real sound", unit="clip", leave=False, disable=None)
        return [some(one.audio, *windows) for one in real_sound.clip_segments(progress, rate)]

    snoring = of_clips(train, True, REHEARSED_SNORING_CLIPS, *_thirds(SNORING_CLIP_WINDOWS))
    others = of_clips(train, False, REHEARSED_OTHER_CLIPS, *_thirds(OTHER_CLIP_WINDOWS))
    for room in real_sound.busy_rooms(train, rate, REHEARSED_MINUTES):
        others.append(some(room, *_thirds(MINUTE_WINDOWS)))
    checked = [of_clips(val, label, CHECKED_CLIPS, CHECKED_CLIP_WINDOWS) for label in (True, False)]
    rooms = real_sound.busy_rooms(val, rate, CHECKED_MINUTES)
    rehearsal, clips = torch.cat(snoring + others), checked[0] + checked[1]
    return Reference(
        rehearsal=rehearsal,
        rehearsal_is_snore=torch.arange(len(rehearsal)) < sum(map(len, snoring)),
        # A short clip's windows are repeated to fill its row.
        clips=torch.stack([own[torch.arange(CHECKED_CLIP_WINDOWS) % len(own)] for own in clips]),
        clips_is_snore=torch.arange(len(clips)) < len(checked[0]),
        rooms=torch.stack([embeddings_of(detector, head, room) for room in rooms]),
        terms=tuple(real_sound.terms_of_corpora(corpora)),
    )


def _thirds(windows: int) -> tuple[int, int]:
    """One third for the highest windows, and the rest for windows drawn by chance."""
    return windows // 3, windows - windows // 3


def reference_for(detector: NeuralDetector, head: nn.Sequential) -> Reference | None:
    """The one that ships for this trunk, or else one made from the corpora if they are on disk."""
    trunk = trunk_digest(detector, head)
    if shipped := Reference.load(SHIPPED_FOLDER / f"{trunk}.npz"):
        return shipped
    if (corpora := real_sound.corpora_on_disk()) is None:
        return None
    path = state_folder("references") / f"{trunk}-{digest_of([c.audio for c in corpora.clips])}.npz"
    if Reference.load(path) is None:
        logger.info("This model hears the corpora once, to guard against forgetting.")
        build_reference(detector, head, corpora).save(path)
    return Reference.load(path)


def ship_references(detectors: Iterable[Detector]) -> None:
    """Put the shipped models' references into the package, and remove any others.

    Args:
        detectors: All the shipped models. Those whose reference is missing need the corpora.
    """
    wanted = set()
    for detector in detectors:
        if (head := find_head(detector)) is None:
            continue
        assert isinstance(detector, NeuralDetector)
        wanted.add(path := SHIPPED_FOLDER / f"{trunk_digest(detector, head)}.npz")
        if Reference.load(path) is None:
            if (corpora := real_sound.corpora_on_disk()) is None:
                raise UserError("The corpora are not on disk. Run `snoreml data data=household`.")
            build_reference(detector, head, corpora).save(path)
    for stale in set(SHIPPED_FOLDER.glob("*.npz")) - wanted:
        stale.unlink()
