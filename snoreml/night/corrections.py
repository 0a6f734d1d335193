"""The finds of `detect` as Audacity label tracks and clips, to be fixed and given to `finetune`.

NAME.txt       a label track a recording: `snore` when confident, `snore?` when doubtful
snore/         clips of confident finds
doubtful/      clips of doubtful ones, to be moved to snore/ or other/
other/         empty at first
sources.json   `tracks` maps each track to its recording; `clips` gives each clip's track, its
               find's times, and the folder that it was written to; `channels`, if it is there,
               maps a track to the channel that was read from its EDF
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any, Protocol, TypeVar

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_folder, read_versioned_json, write_json
from snoreml.night.excerpts import evenly_spread, excerpts, span_around
from snoreml.night.figures import Recording
from snoreml.runtime.audio.io import write_wav
from snoreml.runtime.description import Description
from snoreml.runtime.events import Event

FORMAT_VERSION = 1
FOLDER_NAME = "corrections"
SOURCES_FILE = "sources.json"
# The label of each kind of find, and the folder of its clips.
FOLDERS = {"snore": "snore", "snore?": "doubtful"}
OTHER_FOLDER = "other"
# A find is doubtful within this many log-odds of the threshold, on either side.
DOUBT = 1.0
# Of each kind, from each recording. Nobody sorts a night's thousands.
MOST_CLIPS = 40
LONGEST_CLIP_S = 6.0
LONGEST_NAME = 48

INSTRUCTIONS = """\
The quickest way to correct these is `snoreml review RESULTS`, where RESULTS is the folder above
this one. Or fix the clips, the label tracks, or both, by hand. Then run:

    snoreml finetune user=NAME corrections=THIS_FOLDER output=my_model

Clips: listen to those in doubtful/ and move each to snore/ or other/. Move any in snore/ that is
no snore to other/.

Label tracks: open the recording in Audacity, and import its .txt file (File > Import > Labels).
Rename each `snore?` to `snore` or `other`, rename a wrong `snore` to `other`, and label the snores
that were missed. Export the labels over the same file.

The clips are audio of your room. Mind that before you share this folder.
"""


class _Span(Protocol):
    @property
    def start_s(self) -> float: ...

    @property
    def end_s(self) -> float: ...


Span = TypeVar("Span", bound=_Span)


def shifted(probability: float, log_odds: float) -> float:
    weight = probability * math.exp(log_odds)
    return weight / (weight + 1 - probability)


def near_miss_description(description: Description) -> Description:
    """The event rule that also finds what narrowly fails to be an event."""
    return replace(description, threshold=shifted(description.threshold, -DOUBT))


def is_confident(event: Event, threshold: float) -> bool:
    return event.score >= shifted(threshold, DOUBT)


def apart_from(spans: Iterable[Span], others: Iterable[_Span]) -> list[Span]:
    """The spans that overlap none of the others."""
    ordered = sorted(others, key=lambda other: other.start_s)
    starts_s = [other.start_s for other in ordered]
    # The latest end among the first so many.
    reached_s = list(accumulate((other.end_s for other in ordered), max, initial=-math.inf))
    return [span for span in spans if reached_s[bisect_left(starts_s, span.end_s)] <= span.start_s]


def track_line(start_s: float, end_s: float, word: str) -> str:
    return f"{start_s:.6f}\t{end_s:.6f}\t{word}\n"


def new_sources() -> dict[str, Any]:
    """The content of a sources.json that names no recording yet."""
    return {"format_version": FORMAT_VERSION, "tracks": {}, "clips": {}}


def add_track(sources: dict[str, Any], track: str, recording: Path, channel: str | None) -> None:
    """Name a track's recording in the content of a sources.json."""
    sources["tracks"][track] = str(recording.absolute())
    if channel:
        sources.setdefault("channels", {})[track] = channel


def _is_whole(sources: dict[str, Any]) -> bool:
    clip_types = {"track": str, "folder": str, "start_s": int | float, "end_s": int | float}
    try:
        return all(
            isinstance(path, str) and Path(track).name == track
            for track, path in sources["tracks"].items()
        ) and all(
            isinstance(clip[key], kind)
            for clip in sources["clips"].values()
            for key, kind in clip_types.items()
        )
    except (KeyError, TypeError, AttributeError):
        return False


def read_sources(folder: Path) -> dict[str, Any]:
    """The sources.json of a corrections folder. Every track that it names lies in that folder."""
    sources = read_versioned_json(folder / SOURCES_FILE, FORMAT_VERSION)
    if not _is_whole(sources):
        raise UserError(f"{folder / SOURCES_FILE}: damaged, in its tracks or clips. Restore it.")
    return sources


def check_unused(folder: Path) -> None:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise UserError(
            f"{folder}: already there, and may hold your corrections. "
            "Move or delete it, or give another output=."
        )


def _labelled(
    recording: Recording, candidates: Sequence[Event], threshold: float
) -> list[tuple[Event, str]]:
    events = [Event(snore.start_s, snore.end_s, snore.score) for snore in recording.snores]
    finds = [(event, "snore" if is_confident(event, threshold) else "snore?") for event in events]
    finds += [(candidate, "snore?") for candidate in apart_from(candidates, events)]
    return sorted(finds, key=lambda find: find[0].start_s)


def track_name(recording_name: str, taken: set[str]) -> str:
    """A stem that is added to `taken`, and is unique even where the file system ignores case."""
    stem = name = "_".join(Path(recording_name).with_suffix("").parts)[-LONGEST_NAME:].lstrip(".")
    number = 1
    while name.casefold() in taken:
        number += 1
        name = f"{stem}_{number}"
    taken.add(name.casefold())
    return name


def _write_clips(
    folder: Path,
    name: str,
    recording: Recording,
    finds: Sequence[tuple[Event, str]],
    description: Description,
) -> dict[str, Any]:
    chosen = []
    for label, subfolder in FOLDERS.items():
        events = [event for event, given in finds if given == label]
        chosen += [(event, subfolder) for event in evenly_spread(events, MOST_CLIPS)]
    # At least a whole window, so that fine-tuning hears what the model heard.
    spans_s = [
        span_around(event.start_s, event.end_s, description.window_s, LONGEST_CLIP_S)
        for event, _ in chosen
    ]
    clips = {}
    audios = excerpts(recording.path, description.sample_rate, spans_s, recording.channel)
    for (event, subfolder), audio in zip(chosen, audios, strict=True):
        file_name = f"{name}_{event.start_s:08.2f}s.wav"
        write_wav(folder / subfolder / file_name, audio, description.sample_rate)
        times = {"start_s": round(event.start_s, 6), "end_s": round(event.end_s, 6)}
        clips[file_name] = {"track": f"{name}.txt", **times, "folder": subfolder}
    return clips


def write_corrections(
    folder: Path, found: Sequence[tuple[Recording, Sequence[Event]]], description: Description
) -> None:
    """Each recording comes with the events of `near_miss_description`."""
    check_unused(folder)
    sources = new_sources()
    taken: set[str] = set()
    with atomic_folder(folder) as scratch:
        for subfolder in (*FOLDERS.values(), OTHER_FOLDER):
            (scratch / subfolder).mkdir()
        for recording, candidates in found:
            name = track_name(recording.name, taken)
            finds = _labelled(recording, candidates, description.threshold)
            lines = (track_line(event.start_s, event.end_s, label) for event, label in finds)
            (scratch / f"{name}.txt").write_text("".join(lines), encoding="utf-8")
            add_track(sources, f"{name}.txt", recording.path, recording.channel)
            sources["clips"] |= _write_clips(scratch, name, recording, finds, description)
        write_json(scratch / SOURCES_FILE, sources)
        (scratch / "README.md").write_text(INSTRUCTIONS, encoding="utf-8")
