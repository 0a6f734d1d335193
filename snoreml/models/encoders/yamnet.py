"""YAMNet's Snoring score and its last hidden layer."""

import threading
from functools import cached_property
from typing import Any

import numpy as np

from snoreml.common.errors import UserError
from snoreml.common.files import sha256_of
from snoreml.models import yamnet
from snoreml.models.encoders.encoder import Encoder, Encoding
from snoreml.runtime.description import Floats
from snoreml.runtime.graphs import native_logs_hidden

# The int8 tensors of its last hidden layer and of its scores, in the file of yamnet.SHA256.
EMBEDDING_TENSOR, SCORES_TENSOR = 115, 119

# An interpreter serves one thread. Every encoder has the same file, so they share them.
_of_thread = threading.local()


class YamnetEncoder(Encoder):
    window_samples = yamnet.WINDOW_SAMPLES
    name = "YAMNet"
    is_thread_safe = True

    @property
    def terms(self) -> list[str]:
        return ["YAMNet: Google, Apache 2.0."]

    @cached_property
    def identity(self) -> str:
        if sha256_of(path := yamnet.yamnet_file()) != yamnet.SHA256:
            raise UserError(f"{path}: not the YAMNet that training takes. {yamnet.FIX}")
        return yamnet.SHA256

    def _new_interpreter(self) -> Any:
        import flatbuffers
        from ai_edge_litert import schema_py_generated as schema
        from ai_edge_litert.interpreter import Interpreter

        model = schema.ModelT.InitFromPackedBuf(yamnet.yamnet_file().read_bytes(), 0)
        model.subgraphs[0].outputs = [SCORES_TENSOR, EMBEDDING_TENSOR]
        builder = flatbuffers.Builder()
        builder.Finish(model.Pack(builder), b"TFL3")
        with native_logs_hidden():
            interpreter = Interpreter(model_content=bytes(builder.Output()), num_threads=1)
            interpreter.allocate_tensors()
        return interpreter

    def encode_windows(self, windows: Floats) -> Encoding:
        assert self.identity
        if not hasattr(_of_thread, "interpreter"):
            _of_thread.interpreter = self._new_interpreter()
        interpreter, rows = _of_thread.interpreter, []
        waveform = interpreter.get_input_details()[0]["index"]
        for window in windows:
            interpreter.set_tensor(waveform, np.ascontiguousarray(window))
            interpreter.invoke()
            score = interpreter.get_tensor(SCORES_TENSOR)[0, yamnet.SNORING_CLASS]
            rows.append(np.append(score, interpreter.get_tensor(EMBEDDING_TENSOR)))
        values = np.array(rows, np.float32) + 128
        # Roots and unit length keep a few strong units from ruling the rest.
        roots = np.sqrt(values[:, 1:])
        lengths = np.linalg.norm(roots, axis=1, keepdims=True).clip(1e-6)
        return Encoding(np.asarray(values[:, 0] / 256, np.float32), roots / lengths)
