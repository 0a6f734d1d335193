"""What the three papers' experiments share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snoreml.common.errors import UserError
from snoreml.common.files import write_text
from snoreml.data.manifest import Clip, Manifest
from snoreml.models.detector import build_detector


def paper_model(name: str, model: Mapping[str, Any]) -> Any:
    """An unfitted detector from the run's `model`, which must be the paper's."""
    if model["name"] != name:
        raise UserError(f"This experiment is of model={name}, not {model['name']}. Drop model=.")
    return build_detector(**model)


def development_clips(manifest: Manifest) -> list[Clip]:
    """The papers fit and select on all their data. Here the test split stays out of that."""
    return [clip for clip in manifest.clips if clip.split != "test"]


def percent(share: float) -> str:
    return f"{share:.1%}" if np.isfinite(share) else "–"


def mean_and_sd(values: ArrayLike, digits: int) -> str:
    array = np.asarray(values)
    if array.size < 2:
        return f"{array.item():.{digits}f}" if array.size else "–"
    return f"{array.mean():.{digits}f} ± {array.std(ddof=1):.{digits}f}"


def write_report(folder: Path, title: str, manifest: Manifest, blocks: Sequence[str]) -> None:
    data = f"Our figures are on data={manifest.name}; the authors' recordings are not public."
    if manifest.generated:
        data += " That data is GENERATED, so these figures are simulated."
    write_text(folder / "report.md", "\n\n".join([f"# {title}", data, *blocks]) + "\n")
