"""What is lost when a long clip is scored in windows that do not overlap, as MediaPipe does.

    python -m benchmarks.tiling [--hours 1] [--run pretrained-1]

The night is composed from the test split of `data=auto`. The model is run here on the windows that
MediaPipe would cut, so MediaPipe itself is not needed.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from snoreml.data.builders.public import build_auto
from snoreml.data.synthetic.nights import compose_night
from snoreml.runtime.audio.io import read_audio
from snoreml.runtime.events import find_events
from snoreml.tracking.references import resolve_run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=1.0)
    parser.add_argument("--run", default="pretrained-1")
    options = parser.parse_args()
    scorer, manifest = resolve_run(options.run).scorer(1), build_auto()
    description = scorer.description
    with tempfile.TemporaryDirectory() as scratch:
        path, rate = Path(scratch, "night.wav"), description.sample_rate
        compose_night(manifest, hours=options.hours, sample_rate=rate).write(path)
        audio = read_audio(path, rate)
    events = find_events(scorer.score(audio), description)
    size = description.window_samples
    tiles = audio[: len(audio) // size * size].reshape(-1, size)
    is_snore = np.concatenate([scorer.score(tile) for tile in tiles]) >= description.threshold
    spans = ((e.start_s / description.window_s, e.end_s / description.window_s) for e in events)
    lost = sum(not is_snore[int(start) : int(end) + 1].any() for start, end in spans)
    print(
        f"{options.run} finds {len(events):,} snores in {options.hours:g} h composed from the test "
        f"split of {manifest.name}, with a window every hop. With tiles, {lost:,} of them "
        f"({lost / max(1, len(events)):.0%}) touch no window that reaches the threshold."
    )


if __name__ == "__main__":
    main()
