"""Take back the label tracks and clips that `detect corrections=true` wrote and the user fixed."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snoreml.common.errors import DataWarning, UserError
from snoreml.common.files import read_versioned_json
from snoreml.data.labels.reader import read_labels
from snoreml.night.corrections import FORMAT_VERSION, SOURCES_FILE
from snoreml.night.excerpts import evenly_spread, excerpts, span_around
from snoreml.runtime.audio.io import duration_s, find_audio, read_audio
from snoreml.runtime.description import LABELS, Description, Floats
from snoreml.training.finetune.recordings import CHUNK_S, LATER_SHARE, UserSegments
from snoreml.training.samplers.segments import Segment

# Of each label from each track, besides the clips.
MOST_MARKS = 60
FEWEST_EXAMPLES = 3


@dataclass(frozen=True, order=True)
class _Mark:
    track: str
    start_s: float
    end_s: float
    label: str = ""

    def overlaps(self, other: "_Mark") -> bool:
        shared_s = min(self.end_s, other.end_s) - max(self.start_s, other.start_s)
        return self.track == other.track and shared_s > 0


def _segment(audio: Floats, mark: _Mark, start_s: float, description: Description) -> Segment:
    """`start_s` is where the audio begins. Nothing is known of what lies around a snore."""
    if mark.label != "snore":
        return Segment(audio, False, "user")
    around = ((0.0, len(audio) / description.sample_rate),)
    snore = (mark.start_s - start_s, mark.end_s - start_s)
    return Segment(audio, True, "user", events=(snore,), unsure=around)


def _track_marks(folder: Path, track: str, recording: Path) -> list[_Mark]:
    length_s = (recording.is_file() and duration_s(recording)) or math.inf
    labels = read_labels(folder / track, duration_s=length_s, mapping={"snore?": "ignore"})
    return [_Mark(track, one.start_s, one.end_s, one.label) for one in labels]


def _clip_label(find: _Mark, now_in: str, written_to: str, marks: Sequence[_Mark] | None) -> str:
    """Moving a clip is a verdict. Otherwise its track decides, where a deleted find is no snore."""
    if now_in != written_to or marks is None:
        return now_in
    return next((mark.label for mark in marks if mark.overlaps(find)), "other")


def _clips(
    folder: Path,
    written: Mapping[str, Any],
    marks: Mapping[str, list[_Mark]],
    description: Description,
) -> Iterator[tuple[_Mark, Segment]]:
    for subfolder in sorted(path for path in folder.iterdir() if path.is_dir()):
        has_files = any(not path.name.startswith(".") for path in subfolder.iterdir())
        for file in find_audio(subfolder) if has_files else ():
            audio = read_audio(file, description.sample_rate)
            length_s = len(audio) / description.sample_rate
            if known := written.get(file.name):
                find = _Mark(known["track"], known["start_s"], known["end_s"])
                label = _clip_label(find, subfolder.name, known["folder"], marks.get(find.track))
                start_s, _ = span_around(find.start_s, find.end_s, length_s, length_s)
            else:
                find, label, start_s = _Mark(file.name, 0.0, length_s), subfolder.name, 0.0
            if label in LABELS:
                mark = _Mark(find.track, find.start_s, find.end_s, label)
                yield mark, _segment(audio, mark, start_s, description)


def _from_track(
    recording: Path, marks: Sequence[_Mark], description: Description
) -> Iterator[tuple[_Mark, Segment]]:
    chosen = []
    for label in LABELS:
        chosen += evenly_spread([mark for mark in marks if mark.label == label], MOST_MARKS)
    if chosen and not recording.is_file():
        message = f"{recording}: no longer there, so only its clips are used."
        warnings.warn(message, DataWarning, stacklevel=1)
        return
    spans_s = [span_around(one.start_s, one.end_s, description.window_s, CHUNK_S) for one in chosen]
    audios = excerpts(recording, description.sample_rate, spans_s)
    for mark, (start_s, _), audio in zip(chosen, spans_s, audios, strict=True):
        if len(audio):
            yield mark, _segment(audio, mark, start_s, description)


def _sources(folder: Path) -> tuple[Path, dict[str, Any]]:
    if (folder / "corrections" / SOURCES_FILE).is_file():
        folder = folder / "corrections"
    if not (folder / SOURCES_FILE).is_file():
        raise UserError(
            f"{folder}: no {SOURCES_FILE} in it. Give the folder that "
            "`snoreml detect corrections=true` wrote."
        )
    return folder, read_versioned_json(folder / SOURCES_FILE, FORMAT_VERSION)


def corrected_recordings(folder: Path) -> list[Path]:
    """Those of the folder's recordings that are still there."""
    return [path for path in map(Path, _sources(folder)[1]["tracks"].values()) if path.is_file()]


def corrected_segments(folder: Path, description: Description) -> UserSegments:
    folder, sources = _sources(folder)
    try:
        recordings = {track: Path(path) for track, path in sources["tracks"].items()}
        marks = {
            track: _track_marks(folder, track, recording)
            for track, recording in recordings.items()
            if (folder / track).is_file()
        }
        examples = list(_clips(folder, sources["clips"], marks, description))
    except (KeyError, TypeError, AttributeError) as error:
        raise UserError(f"{folder / SOURCES_FILE}: damaged ({error}). Restore it.") from error
    clipped = [mark for mark, _ in examples]
    for track, its_marks in marks.items():
        unclipped = [mark for mark in its_marks if not any(map(mark.overlaps, clipped))]
        examples += _from_track(recordings[track], unclipped, description)
    if len(examples) < FEWEST_EXAMPLES:
        raise UserError(
            f"{folder}: only {len(examples)} finds are marked snore or other, and fine-tuning "
            f"needs {FEWEST_EXAMPLES}. Sort more of the doubtful ones; its README.md says how."
        )
    examples.sort(key=lambda example: example[0])
    result = UserSegments()
    for label in LABELS:
        segments = tuple(segment for mark, segment in examples if mark.label == label)
        earlier = len(segments) - round(LATER_SHARE * len(segments))
        result += UserSegments(segments[:earlier], segments[earlier:])
    return result
