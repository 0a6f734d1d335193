"""The stored motion features of a clip."""

from pathlib import Path

import numpy as np

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file
from snoreml.data.manifest import Clip
from snoreml.runtime.description import MOTION_RATE_HZ, Floats


def save_motion(path: Path, motion: Floats) -> None:
    with atomic_file(path) as scratch:
        np.save(scratch, motion, allow_pickle=False)


def load_motion(clip: Clip) -> Floats | None:
    """The `motion` of `Scorer.score` for the clip's span; None if it has no sensor."""
    if clip.motion is None:
        return None
    try:
        motion = np.load(clip.motion, mmap_mode="r", allow_pickle=False)
    except (OSError, EOFError, ValueError) as error:
        raise UserError(
            f"{clip.motion}: the motion of {clip.audio} is missing or damaged. "
            "Build the dataset again."
        ) from error
    end = None if clip.end_s is None else round(clip.end_s * MOTION_RATE_HZ)
    return np.array(motion[round(clip.start_s * MOTION_RATE_HZ) : end], np.float32)
