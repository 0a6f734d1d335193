"""A dataset from long recordings and their label files."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from tqdm import tqdm

from snoreml.common.checks import check_number
from snoreml.common.clock import recording_start
from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.remarks import listed, warn
from snoreml.data.builders.recording_files import SHEET_NAME, Recording, find_recordings
from snoreml.data.builders.segments import cut_into_clips
from snoreml.data.cache import load_audio
from snoreml.data.labels.reader import place_marks, read_marks
from snoreml.data.labels.tables import Mark
from snoreml.data.labels.words import WordMapping
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.splits import assign_splits

# Lengths come from the decoded audio, since headers can be wrong. Training shares this rate.
SAMPLE_RATE = 16_000
STRETCHES = 10
# AudioSet's segment `ID_30000`, in milliseconds, is often saved as `ID_30` or `YID_30.000_40.000`.
_AUDIOSET_NAME = re.compile(r"Y?([\w-]{11})_(\d{1,5})(?:\.0+)?(?:_[\d.]+)?")

# A recording, its length and its settings -> the path of its motion features.
MotionMaker = Callable[[Recording, float, dict[str, Any]], str | None]


def _aliases(name: str, *, is_audio: bool = False) -> Iterator[str]:
    """The ways to name a recording, most exact first."""
    path = PurePosixPath(name.replace("\\", "/"))
    for first in range(len(path.parts)):
        yield "/".join(path.parts[first:]).casefold()
    stem = re.sub(r"\.[A-Za-z]\w{1,3}$|\.3gp$", "", path.name)
    yield stem.casefold()
    if is_audio and (found := _AUDIOSET_NAME.fullmatch(stem)):
        yield f"{found[1]}_{int(found[2]) * 1000}".casefold()


def _share_out(
    path: Path, marks: list[Mark], recordings: Sequence[Recording]
) -> dict[Path, list[Mark]]:
    """Give each recording the rows of a label file that are about it."""
    files = {mark.file for mark in marks}
    if len(recordings) == 1 and len(files) <= 1:
        return {recordings[0].audio: marks}
    if "" in files or not files:
        line = next((f", line {mark.line}" for mark in marks if not mark.file), "")
        raise UserError(
            f"{path}{line}: it does not say which recording is meant. Fill in a 'file' column, "
            "or give each recording a label file with its own name."
        )
    by_alias = defaultdict(set)
    for recording in recordings:
        for alias in _aliases(recording.name, is_audio=True):
            by_alias[alias].add(recording.audio)
    owners = {f: next(filter(None, map(by_alias.get, _aliases(f))), set()) for f in files}
    shares = defaultdict(list)
    for mark in marks:
        if len(owners[mark.file]) > 1:
            raise UserError(
                f"{path}, line {mark.line}: '{mark.file}' fits several recordings. "
                "Give its path from the dataset's folder."
            )
        for audio in owners[mark.file]:
            shares[audio].append(mark)
    if absent := sorted(file for file in files if not owners[file]):
        warn(f"{path}: left out the labels of recordings that are absent: {listed(absent)}.")
    return shares


def _marks_by_audio(recordings: Sequence[Recording], **reading: Any) -> dict[Path, list[Mark]]:
    by_file = defaultdict(list)
    for recording in recordings:
        if recording.labels:
            by_file[recording.labels].append(recording)
    marks: dict[Path, list[Mark]] = {}
    for path, labelled in by_file.items():
        marks |= _share_out(path, read_marks(path, **reading), labelled)
    return marks


def _in_stretches(clips: Sequence[Clip]) -> list[Clip]:
    totals, seen = Counter(clip.audio for clip in clips), Counter[str]()
    regrouped = []
    for clip in clips:
        stretch = seen[clip.audio] * STRETCHES // totals[clip.audio]
        seen[clip.audio] += 1
        regrouped.append(replace(clip, group=f"{clip.origin} part {stretch + 1}"))
    return regrouped


def _split(
    root: Path, clips: Sequence[Clip], stated: dict[str, str], **shares: Any
) -> tuple[Clip, ...]:
    """By person. `stated` has the splits that the sheet gives some groups."""
    free = assign_splits([clip for clip in clips if clip.group not in stated], **shares)
    held_out = shares["val_share"], shares["test_share"]
    wanted = sum(share > 1e-9 for share in (*held_out, 1 - sum(held_out)))
    if not stated and 0 < len({clip.group for clip in free if clip.is_snore}) < wanted:
        warn(
            f"{root}: fewer than {wanted} people snore in it, so it is split into stretches of "
            "time. Its figures hold for these people and rooms only."
        )
        free = assign_splits(_in_stretches(free), **shares)
    return (*free, *(replace(c, split=stated[c.group]) for c in clips if c.group in stated))


def build_recordings(
    path: str,
    *,
    labels_file: str | None = None,
    labels: WordMapping | None = None,
    unlabelled: str = "other",
    times: str = "auto",
    start: str | None = None,
    timezone: str | None = None,
    tier: str | None = None,
    label_column: str | None = None,
    encoding: str | None = None,
    licence: str = "not stated",
    segment_s: float = 20.0,
    val_share: float = 0.2,
    test_share: float = 0.2,
    seed: int = 0,
    name: str = "recordings",
    motion_file: str | None = None,
    make_motion: MotionMaker | None = None,
) -> Manifest:
    """See conf/data/recordings.yaml. The last two arguments are the motion builder's."""
    check_number("data.segment_s", segment_s, 2)
    if unlabelled not in ("other", "ignore"):
        raise unknown_choice("data.unlabelled", unlabelled, ("other", "ignore"))
    root = Path(str(path)).absolute()
    named = (Path(str(file)) if file else None for file in (labels_file, motion_file))
    recordings = find_recordings(root, *named, with_motion=bool(make_motion), encoding=encoding)
    marks = _marks_by_audio(recordings, tier=tier, label_column=label_column, encoding=encoding)
    if not marks:
        raise UserError(
            f"{root}: no labels found. Name each label file after its recording (night.wav and "
            "night.txt), or set data.labels_file."
        )
    if bare := [recording.name for recording in recordings if recording.audio not in marks]:
        warn(f"{root}: left out recordings that have no labels: {listed(bare)}.")
    clips: list[Clip] = []
    stated: dict[str, str] = {}
    for recording in tqdm(recordings, "Reading recordings", leave=False, disable=None):
        if recording.labels is None or recording.audio not in marks:
            continue
        settings = {"start": start, "timezone": timezone, **recording.settings}
        duration_s = len(load_audio(recording.audio, SAMPLE_RATE)) / SAMPLE_RATE
        placed = place_marks(
            recording.labels,
            marks[recording.audio],
            duration_s=duration_s,
            mapping=labels,
            times=times,
            start=recording_start(recording.audio, settings["start"]),
            timezone=settings["timezone"],
        )
        group = recording.person or recording.name
        if recording.split and stated.setdefault(group, recording.split) != recording.split:
            raise UserError(f"{root / SHEET_NAME}: {group} is in two splits. Give each person one.")
        motion = make_motion(recording, duration_s, settings) if make_motion else None
        audio = str(recording.audio)
        whole = Clip(audio, "other", group, "train", name, origin=recording.name, motion=motion)
        clips += cut_into_clips(
            replace(whole, licence=licence), placed, duration_s, segment_s, unlabelled
        )
    if not clips:
        raise UserError(f"{root}: all of it is ignored. Label some of it, or set data.unlabelled.")
    shares = {"val_share": val_share, "test_share": test_share, "seed": seed}
    return Manifest(name, _split(root, clips, stated, **shares))
