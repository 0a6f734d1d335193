"""What a fitting function is given. Its signature is `fit(detector, manifest, context) -> None`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


def _discard(metrics: Mapping[str, float], step: int) -> None:
    """For fits outside a run, such as cross-validation folds."""


@dataclass(frozen=True)
class FitContext:
    seed: int
    # Survives a kill: a fit that finds its own checkpoint here resumes from it.
    work_folder: Path
    log_metrics: Callable[[Mapping[str, float], int], None] = _discard
    # Arguments of Lightning's Trainer.
    trainer: Mapping[str, Any] = field(default_factory=dict)
    # Lightning callbacks, which run beside ours.
    callbacks: Sequence[Any] = ()
