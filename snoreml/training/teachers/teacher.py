"""A teacher is an encoder whose outputs are kept on disk."""

import hashlib
import logging
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file
from snoreml.common.paths import state_folder
from snoreml.models.encoders.encoder import Encoder, Encoding, build_encoder
from snoreml.models.encoders.trained import TrainedEncoder
from snoreml.models.encoders.yamnet import YamnetEncoder
from snoreml.runtime.description import Floats
from snoreml.tracking.references import resolve_run

log = logging.getLogger(__name__)


def open_teacher(name: str, keys: Encoder | Mapping[str, Any]) -> Encoder:
    """Open an entry of the config's `teacher` group.

    Args:
        name: The entry's name.
        keys: Its `kind` and arguments, or the encoder that its `_target_` made.
    """
    if isinstance(keys, Encoder):
        return keys
    if not isinstance(keys, Mapping):
        raise UserError(f"teacher.{name} is {keys!r}. Choose a teacher, such as teacher=yamnet.")
    if keys.get("kind") == "run":
        return TrainedEncoder(resolve_run(str(keys.get("source"))).detector())
    return build_encoder(name, keys)


def default_teachers(choice: str, is_generated: bool) -> list[Encoder]:
    """YAMNet, or nothing.

    Args:
        choice: yamnet, none, or auto: YAMNet for real audio, if its file can be had.
        is_generated: Whether the training data are generated.
    """
    if choice == "none" or (choice == "auto" and is_generated):
        return []
    teacher = YamnetEncoder()
    try:
        assert teacher.identity
    except UserError as error:
        if choice == "yamnet":
            raise
        log.warning("Training without a teacher. %s", error)
        return []
    return [teacher]


def cached_encoding(teacher: Encoder, audio: Floats, sample_rate: int, hop_s: float) -> Encoding:
    """`Encoder.encode`, computed once. The embedding is float16.

    Args:
        teacher: The model.
        audio: A whole clip, mono.
        sample_rate: The clip's, in Hz.
        hop_s: The time from one row to the next.
    """
    key = hashlib.sha256(audio.tobytes() + f"{teacher.identity} {sample_rate} {hop_s}".encode())
    path = state_folder("teacher") / f"{key.hexdigest()[:32]}.npz"
    try:
        with np.load(path) as stored:
            return Encoding(stored.get("score"), stored["embedding"])
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        fresh = teacher.encode(audio, sample_rate, hop_s)
    arrays: dict[str, Any] = {"embedding": fresh.embedding.clip(-6e4, 6e4).astype(np.float16)}
    if fresh.score is not None:
        arrays["score"] = fresh.score.astype(np.float32)
    with atomic_file(path, durable=False) as scratch:
        np.savez(scratch, **arrays)
    return Encoding(arrays.get("score"), arrays["embedding"])
