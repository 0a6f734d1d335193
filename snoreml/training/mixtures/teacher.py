"""What YAMNet makes of each moment of a take."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import flatbuffers
import numpy as np
import soxr
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter
from numpy.typing import NDArray

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_file, sha256_of
from snoreml.common.paths import state_folder
from snoreml.models import yamnet
from snoreml.runtime.description import Floats
from snoreml.runtime.graphs import native_logs_hidden

# YAMNet is not indifferent to level, so it hears every take at the same peak.
PEAK = 0.7
# The int8 tensors of its last hidden layer and of its scores, in the file of yamnet.SHA256.
EMBEDDING_TENSOR, SCORES_TENSOR = 115, 119

Bytes = NDArray[np.uint8]


@dataclass(frozen=True)
class Opinion:
    # By moment: the Snoring score, and the 1,024 values of the last hidden layer.
    belief: Floats
    embedding: Bytes


class Teacher:
    def __init__(self) -> None:
        path = yamnet.yamnet_file()
        if sha256_of(path) != yamnet.SHA256:
            raise UserError(f"{path}: not the YAMNet that training takes. {yamnet.FIX}")
        model = schema.ModelT.InitFromPackedBuf(path.read_bytes(), 0)
        model.subgraphs[0].outputs = [SCORES_TENSOR, EMBEDDING_TENSOR]
        builder = flatbuffers.Builder()
        builder.Finish(model.Pack(builder), b"TFL3")
        with native_logs_hidden():
            self._interpreter = Interpreter(model_content=bytes(builder.Output()), num_threads=1)
            self._interpreter.allocate_tensors()

    def opinion(self, audio: Floats, sample_rate: int, centres_s: Floats, hop_s: float) -> Opinion:
        """From the nearest of windows centred every `hop_s`."""
        key = hashlib.sha256(audio.tobytes() + f"{sample_rate} {hop_s} bytes".encode()).hexdigest()
        path = state_folder("teacher") / f"{key[:32]}.npy"
        try:
            rows = np.load(path)
        except (OSError, EOFError, ValueError):
            rows = self._listen(audio, sample_rate, hop_s)
            with atomic_file(path, durable=False) as scratch:
                np.save(scratch, rows)
        rows = rows[np.rint(centres_s / hop_s).astype(int).clip(0, len(rows) - 1)]
        return Opinion(rows[:, 0] / np.float32(256), rows[:, 1:])

    def _listen(self, audio: Floats, sample_rate: int, hop_s: float) -> Bytes:
        """A row a window: the Snoring score, then the embedding."""
        audio = soxr.resample(np.asarray(audio), sample_rate, yamnet.SAMPLE_RATE)
        audio = audio * np.float32(PEAK / max(np.abs(audio).max(), 1e-6))
        padded = np.pad(audio, yamnet.WINDOW_SAMPLES // 2, mode="reflect")
        windows = np.lib.stride_tricks.sliding_window_view(padded, yamnet.WINDOW_SAMPLES)
        interpreter, rows = self._interpreter, []
        waveform = interpreter.get_input_details()[0]["index"]
        for window in windows[:: round(hop_s * yamnet.SAMPLE_RATE)]:
            interpreter.set_tensor(waveform, np.ascontiguousarray(window))
            interpreter.invoke()
            belief = interpreter.get_tensor(SCORES_TENSOR)[0, yamnet.SNORING_CLASS]
            rows.append(np.append(belief, interpreter.get_tensor(EMBEDDING_TENSOR)))
        return (np.array(rows, np.int16) + 128).astype(np.uint8)


def _directions(embedding: Bytes) -> Floats:
    roots = np.sqrt(embedding, dtype=np.float32)
    return np.asarray(roots / np.linalg.norm(roots, axis=1, keepdims=True).clip(1e-6))


def principal_parts(embeddings: Sequence[Bytes], count: int) -> Floats:
    """Every take's moments on the embeddings' main axes: [moments, count], of variance 1 in all."""
    total = sum(map(len, embeddings))
    mean = np.sum([_directions(one).sum(0) for one in embeddings], axis=0) / total
    scatter = np.zeros((len(mean), len(mean)), np.float32)
    for first in range(0, len(embeddings), 64):
        centred = _directions(np.concatenate(embeddings[first : first + 64])) - mean
        scatter += centred.T @ centred
    axes = np.linalg.eigh(scatter)[1][:, -count:]
    parts = np.concatenate([(_directions(one) - mean) @ axes for one in embeddings])
    return np.asarray(parts / max(parts.std(), 1e-6), np.float32)
