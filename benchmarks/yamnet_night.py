"""The peer of benchmarks.speed: YAMNet in LiteRT over a recording, and nothing else.

python -m benchmarks.yamnet_night RECORDING HOP_SAMPLES THREADS
"""

import sys

import numpy as np
from ai_edge_litert.interpreter import Interpreter

from snoreml.models import yamnet
from snoreml.runtime.audio.io import stream_audio


def main(recording: str, hop_samples: str, threads: str) -> None:
    description = yamnet.build(int(hop_samples)).description
    interpreter = Interpreter(str(yamnet.yamnet_file()), num_threads=int(threads))
    interpreter.allocate_tensors()
    waveform = interpreter.get_input_details()[0]["index"]
    classes = interpreter.get_output_details()[0]["index"]
    audio, scores = np.empty(0, np.float32), []
    for block in stream_audio(recording, description.sample_rate):
        audio = np.concatenate([audio, block])
        windows = description.windows(audio)
        for window in windows:
            interpreter.set_tensor(waveform, window)
            interpreter.invoke()
            scores.append(interpreter.get_tensor(classes)[0, yamnet.SNORING_CLASS])
        audio = audio[len(windows) * description.hop_samples :]
    print(len(scores))


if __name__ == "__main__":
    main(*sys.argv[1:])
