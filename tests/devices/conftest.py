from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pytest

from snoreml.common.paths import pretrained_folder
from snoreml.export.mcu.packaging.firmware import add_packaging
from snoreml.export.mcu.toolchain import to_pcm
from snoreml.models.detector import load_detector
from snoreml.runtime.audio.io import read_audio
from snoreml.runtime.context import ContextStream
from snoreml.runtime.description import Description
from snoreml.runtime.events import find_events
from snoreml.runtime.listener.status import SnoringStatus
from tests.audio_files import RATE, hiss, snoring
from tests.context_stages import random_context
from tests.mcu.builds import build


@dataclass
class Night:
    """Audio, and what Python makes of the scores that the bare C library gives it."""

    pcm: np.ndarray
    description: Description
    scores: np.ndarray

    def __post_init__(self):
        self.corrected = ContextStream(self.description.context).push(self.scores)
        self.snore_count = len(find_events(self.scores, self.description))
        status, self.snoring = SnoringStatus(self.description), []
        for score in self.corrected:
            status.push(score[None])
            self.snoring.append(int(status.is_snoring))
        self.changes = [now for was, now in pairwise([0, *self.snoring]) if was != now]
        assert self.snore_count >= 3 and self.changes[:2] == [1, 0]

    @property
    def slots(self):
        """As a 24-bit I2S microphone gives it, before a gain of 16."""
        return (self.pcm.astype("<i4") * 4096).tobytes()


@pytest.fixture(scope="session")
def firmware(tmp_path_factory):
    """A trained model's C library, packaged. Its context stage shifts the scores a little."""
    detector, context = load_detector(pretrained_folder("pretrained-1")), random_context()
    context["output"] = [weight / 5 for weight in context["output"]]
    detector.description = replace(detector.description, context=context)
    built = build(detector, tmp_path_factory.mktemp("firmware"))
    add_packaging(built.folder, built.description)
    return built


@pytest.fixture(params=["generated", "real"])
def night(request, firmware):
    if request.param == "real":
        folder = request.getfixturevalue("corpora") / "khan"
        clips = [read_audio(next(folder.rglob(f"1_{n}.wav")), RATE) for n in range(18, 28)]
        snores = np.concatenate([part for clip in clips for part in (clip, hiss(0, 2, 0.002))])
    else:
        snores = snoring(0, 20)
    audio = np.concatenate([hiss(0, 4, 0.002), snores, hiss(1, 12, 0.002)])
    audio = audio[: len(audio) // 256 * 256]
    return Night(to_pcm(audio), firmware.description, firmware.library.score(audio))
