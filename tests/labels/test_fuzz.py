"""Damaged files may be read or refused, but only ever with a UserError."""

import math
import os
import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from snoreml.common.clock import recording_start
from snoreml.common.errors import UserError
from snoreml.data.labels.reader import place_marks, read_marks
from tests.labels.forms import BINARY_FORMS, FORMS
from tests.labels.test_exports import EXPORTS
from tests.labels.test_motion import TABLES, edf, motion

pytestmark = pytest.mark.filterwarnings("ignore::snoreml.common.errors.DataWarning")

# Set SNOREML_FUZZ_ROUNDS for a longer run.
ROUNDS = int(os.environ.get("SNOREML_FUZZ_ROUNDS", 15))
PIECES = [
    *(bytes([byte]) for byte in b'",;\t\n\r \0\xff-.:#\\09'),
    *(b"1e308", b"-1e308", b"1e999", b"nan", b"9" * 30, b"24:00", b"0001-01-01 ", b"+19:00"),
    *(b"\xef\xbb\xbf", b"sep= \n", b"sep=\r\n", "²٣".encode(), b" PM", b"9999-12-31T23:59:59Z"),
    *(b"<", b"&x;", b"[", b"{}", b"null", b"true", b" fps", b" 0 Hz", b"1772406600", b"46082.96"),
]
CLOCK_LABELS = "date,start,end,label\n01/03/2024,23:59:58,00:00:01,snore\n2 Mar 2024,1:10 AM,1:11,x"


def damaged(content, seed):
    rng = random.Random(seed)
    for _ in range(ROUNDS):
        data = bytearray(content)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1) % rng.choice([40, 300, 1000, 10**6])
            if rng.random() < 0.1:
                del data[at:]
            else:
                piece = rng.choice([b"", *PIECES])
                data[at : at + rng.choice([0, 1, len(piece), 12])] = piece
        yield bytes(data)


@pytest.mark.parametrize("form", [*FORMS, *BINARY_FORMS, "clock"])
def test_label_files(form):
    path, read = Path("labels.txt"), 0
    start = recording_start(Path("2024-03-01_23-00-00.wav")) if form in ("clock", "rml") else None
    original = BINARY_FORMS.get(form) or FORMS.get(form, CLOCK_LABELS).encode()
    for content in [original, *damaged(original, form)]:
        path.write_bytes(content)
        with suppress(UserError):
            options = {"mapping": {"*": "other"}, "timezone": "Europe/Dublin", "start": start}
            labels = place_marks(path, read_marks(path), **options)
            assert all(0 <= label.start_s < label.end_s < math.inf for label in labels)
            read += 1
    assert read


@pytest.mark.parametrize("form", [*TABLES, *EXPORTS, "edf"])
def test_motion_files(form):
    if form == "edf":
        original, options = edf(annotations=[]).replace(b"EDF+C", b"EDF+D"), {}
    else:
        content, options = (TABLES | EXPORTS)[form]
        original = "\n".join(content.split("\n")[:120]).encode()
    read = 0
    for content in [original, *damaged(original, form)]:
        with suppress(UserError):
            features = motion(content, **{"timezone": "Europe/Dublin", **options})
            assert features.shape == (1500, 2) and not np.isinf(features).any()
            read += 1
    assert read
