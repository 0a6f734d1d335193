"""A short generated night, and its review served in this process."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from snoreml.data.labels.words import label_for
from snoreml.night.review.decisions import Decisions
from snoreml.night.review.finetuning import Finetuning
from snoreml.night.review.results import read_results
from snoreml.night.review.server import serving
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.listener.access import Access
from tests.audio_files import RATE, hiss, snoring

STORED = Path(__file__).parents[1] / "stored" / "results_v1"
LEVELS = (0.4, 0.1, 0.03, 0.01, 0.005, 0.2, 0.02, 0.007, 0.003, 0.05)


def write_night(path="night.wav"):
    """One snore every six seconds, some of them lost in the hiss."""
    parts = [np.pad(snoring(seed, 3, level), RATE * 3 // 2) for seed, level in enumerate(LEVELS)]
    write_wav(Path(path), np.concatenate(parts) + hiss(0, 6 * len(LEVELS), 0.002), RATE)


def stored_night(with_corrections=False):
    """The results that the first release wrote for `write_night`, beside that recording."""
    write_night()
    left_out = None if with_corrections else shutil.ignore_patterns("corrections")
    shutil.copytree(STORED, "results", ignore=left_out)
    return opened()


def opened(audio=None):
    return Decisions(read_results(Path("results"), audio), label_for)


def of_kind(decisions, kind):
    return [find for find in decisions.finds()[0] if find.kind == kind]


def verdicts(decisions):
    return {find.start_s: find.verdict for find in decisions.finds()[0] if find.verdict}


@contextmanager
def served(decisions, token=None):
    access, finetuning = Access("127.0.0.1", token), Finetuning(decisions, None)
    with serving(decisions, finetuning, access, "127.0.0.1", 0, "me") as address:
        yield address
