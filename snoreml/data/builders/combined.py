"""Several datasets as one, under sampling weights."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from snoreml.common.checks import check_number
from snoreml.common.errors import DataWarning, UserError, unknown_choice
from snoreml.data.manifest import SPLITS, Clip, Manifest


def _one_split_a_group(parts: list[list[Clip]]) -> list[Clip]:
    """A person who is in two datasets goes to the more held-out of their splits."""
    splits: dict[str, dict[int, str]] = defaultdict(dict)
    for index, clips in enumerate(parts):
        for clip in clips:
            splits[clip.group][index] = clip.split
    moved = {
        group: max(found.values(), key=SPLITS.index)
        for group, found in splits.items()
        if len(set(found.values())) > 1
    }
    if moved:
        where = ", ".join(f"'{group}' to {split}" for group, split in list(moved.items())[:10])
        message = (
            f"The datasets put {len(moved)} of their groups in different splits. Moved {where}."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return [replace(c, split=moved.get(c.group, c.split)) for clips in parts for c in clips]


def build_combined(weights: Mapping[str, float] | None = None, **parts: Manifest) -> Manifest:
    """Training draws a clip of a part with weight 3 three times as often; 0 leaves a part out."""
    weights = weights or {}
    for name, weight in weights.items():
        if name not in parts:
            raise unknown_choice("dataset in data.weights", name, parts)
        check_number(f"data.weights.{name}", weight, 0)
    for name, part in parts.items():
        if not isinstance(part, Manifest):
            raise UserError(f"data.{name} is not a dataset. Choose one with data@data.{name}=NAME.")
    used = [(part, weight) for name, part in parts.items() if (weight := weights.get(name, 1))]
    if not used:
        raise UserError("Every dataset has weight 0. Raise one in data.weights.")
    clips = [[replace(c, weight=c.weight * weight) for c in part.clips] for part, weight in used]
    rooms = dict.fromkeys(room for part, _ in used for room in part.rooms)
    name = "+".join(part.name for part, _ in used)
    return Manifest(name, tuple(_one_split_a_group(clips)), tuple(rooms))
