"""The public Python interface, which `snoreml` passes on."""

from snoreml.api.detection import find_snores as find_snores
from snoreml.api.detection import load as load
from snoreml.api.runs import Run as Run
from snoreml.api.runs import open_run as open_run
from snoreml.api.runs import train as train
from snoreml.common.errors import DataWarning as DataWarning
from snoreml.common.errors import UserError as UserError
from snoreml.data.manifest import Clip as Clip
from snoreml.data.manifest import Manifest as Manifest
from snoreml.runtime.audio.io import read_audio as read_audio
from snoreml.runtime.audio.io import stream_audio as stream_audio
from snoreml.runtime.description import Description as Description
from snoreml.runtime.description import Scorer as Scorer
from snoreml.runtime.events import Event as Event
from snoreml.runtime.events import EventStream as EventStream
from snoreml.runtime.events import find_events as find_events
from snoreml.runtime.stream import ScoreStream as ScoreStream
