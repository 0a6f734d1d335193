"""The finds of `detect` as Audacity label tracks and clips, to be fixed and given to `finetune`.

NAME.txt       a label track a recording: `snore` when confident, `snore?` when doubtful
snore/         clips of confident finds
doubtful/      clips of doubtful ones, to be moved to snore/ or other/
other/         empty at first
sources.json   `tracks` maps each track to its recording; `clips` gives each clip's track, its
               find's times, and the folder that it was written to
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from snoreml.common.errors import UserError
from snoreml.common.files import atomic_folder, write_json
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
Fix the clips, the label tracks, or both. Then run:

    snoreml finetune user=NAME corrections=THIS_FOLDER output=my_model

Clips: listen to those in doubtful/ and move each to snore/ or other/. Move any in snore/ that is
no snore to other/.

Label tracks: open the recording in Audacity, and import its .txt file (File > Import > Labels).
Rename each `snore?` to `snore` or `other`, rename a wrong `snore` to `other`, and label the snores
that were missed. Export the labels over the same file.

The clips are audio of your room. Mind that before you share this folder.
"""


def _shifted(probability: float, log_odds: float) -> float:
    weight = probability * math.exp(log_odds)
    return weight / (weight + 1 - probability)


def near_miss_description(description: Description) -> Description:
    """The event rule that also finds what narrowly fails to be an event."""
    return replace(description, threshold=_shifted(description.threshold, -DOUBT))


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
    confident = _shifted(threshold, DOUBT)
    finds = [(event, "snore" if event.score >= confident else "snore?") for event in events]
    ends_s = [event.end_s for event in events]
    for candidate in candidates:
        following = bisect_right(ends_s, candidate.start_s)
        if following == len(events) or events[following].start_s >= candidate.end_s:
            finds.append((candidate, "snore?"))
    return sorted(finds, key=lambda find: find[0].start_s)


def _track_name(recording: Recording, taken: set[str]) -> str:
    """Unique even where the file system ignores case."""
    stem = name = "_".join(Path(recording.name).with_suffix("").parts)[-LONGEST_NAME:].lstrip(".")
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
    audios = excerpts(recording.path, description.sample_rate, spans_s)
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
    sources: dict[str, Any] = {"format_version": FORMAT_VERSION, "tracks": {}, "clips": {}}
    taken: set[str] = set()
    with atomic_folder(folder) as scratch:
        for subfolder in (*FOLDERS.values(), OTHER_FOLDER):
            (scratch / subfolder).mkdir()
        for recording, candidates in found:
            name = _track_name(recording, taken)
            finds = _labelled(recording, candidates, description.threshold)
            lines = (f"{event.start_s:.6f}\t{event.end_s:.6f}\t{label}\n" for event, label in finds)
            (scratch / f"{name}.txt").write_text("".join(lines), encoding="utf-8")
            sources["tracks"][f"{name}.txt"] = str(recording.path.absolute())
            sources["clips"] |= _write_clips(scratch, name, recording, finds, description)
        write_json(scratch / SOURCES_FILE, sources)
        (scratch / "README.md").write_text(INSTRUCTIONS, encoding="utf-8")
