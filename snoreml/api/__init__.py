"""The public Python interface, which `snoreml` passes on."""

import os
from pathlib import Path

from snoreml.common.errors import DataWarning as DataWarning
from snoreml.common.errors import UserError as UserError
from snoreml.runtime.audio.io import read_audio as read_audio
from snoreml.runtime.audio.io import stream_audio as stream_audio
from snoreml.runtime.bundle import open_bundle
from snoreml.runtime.description import Description as Description
from snoreml.runtime.description import Scorer as Scorer
from snoreml.runtime.events import Event as Event
from snoreml.runtime.events import EventStream as EventStream
from snoreml.runtime.events import find_events as find_events
from snoreml.runtime.stream import ScoreStream as ScoreStream
from snoreml.tracking.references import resolve_run


def load(run: str | os.PathLike[str] = "pretrained", *, threads: int = 1) -> Scorer:
    """`run` is as on the command line. `threads` is for a bundle's graphs."""
    source = resolve_run(run)
    return source.detector() if source.run_id else open_bundle(source.folder, threads)


def find_snores(scorer: Scorer, recording: str | os.PathLike[str]) -> list[Event]:
    """The events that `snoreml detect` finds in a file, in constant memory."""
    scores, events = ScoreStream(scorer), EventStream(scorer.description)
    blocks = stream_audio(Path(recording), scorer.description.sample_rate)
    found = [event for block in blocks for event in events.push(scores.push(block))]
    return found + events.push(scores.finish()) + events.finish(scores.duration_s)
