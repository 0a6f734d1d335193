"""A dataset from long recordings and their label files."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from tqdm import tqdm

from snoreml.common.checks import check_number
from snoreml.common.clock import Moment, recording_start
from snoreml.common.errors import UserError, unknown_choice
from snoreml.common.remarks import listed, warn
from snoreml.data.builders.recording_files import SHEET_NAME, Recording, find_recordings
from snoreml.data.builders.segments import cut_into_clips
from snoreml.data.cache import load_audio
from snoreml.data.labels.marks import Mark
from snoreml.data.labels.reader import place_marks, read_marks
from snoreml.data.labels.sleep_study import study_start
from snoreml.data.labels.words import WordMapping, with_blank
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.splits import assign_splits
from snoreml.runtime.audio.io import is_audio, is_hidden
from snoreml.runtime.motion.edf import is_edf

# Lengths come from the decoded audio, since headers can be wrong. Training shares this rate.
SAMPLE_RATE = 16_000
STRETCHES = 10
# AudioSet's segment `ID_30000`, in milliseconds, is often saved as `ID_30` or `YID_30.000_40.000`.
_AUDIOSET_NAME = re.compile(r"Y?([\w-]{11})_(\d{1,5})(?:\.0+)?(?:_[\d.]+)?")

# A recording, its length and its settings -> the path of its motion features.
MotionMaker = Callable[[Recording, float, dict[str, Any]], str | None]


def _aliases(name: str, *, of_audio: bool = False) -> Iterator[str]:
    """The ways to name a recording, most exact first."""
    path = PurePosixPath(name.replace("\\", "/"))
    for first in range(len(path.parts)):
        yield "/".join(path.parts[first:]).casefold()
    stem = re.sub(r"\.[A-Za-z]\w{1,3}$|\.3gp$", "", path.name)
    yield stem.casefold()
    # Label Studio stores an upload without its spaces and punctuation.
    yield re.sub(r"[^-\w.]", "", stem.replace(" ", "_")).casefold()
    if of_audio and (found := _AUDIOSET_NAME.fullmatch(stem)):
        yield f"{found[1]}_{int(found[2]) * 1000}".casefold()


def _finder(recordings: Sequence[Recording]) -> Callable[[str], set[Path]]:
    """A function from what a label file calls a recording to the audio files that fit."""
    by_alias = defaultdict(set)
    for recording in recordings:
        for alias in filter(None, _aliases(recording.name, of_audio=True)):
            by_alias[alias].add(recording.audio)
    return cache(lambda name: next(filter(None, map(by_alias.get, _aliases(name))), set()))


def _share_out(
    path: Path, marks: list[Mark], recordings: Sequence[Recording]
) -> dict[Path, list[Mark]]:
    """Give each recording the rows of a label file that are about it."""
    files, owners = {mark.file for mark in marks}, _finder(recordings)
    if len(recordings) == 1 and not any(files):
        return {recordings[0].audio: marks}
    if "" in files or not files:
        where = next((f", {mark.where}" for mark in marks if not mark.file), "")
        raise UserError(
            f"{path}{where}: it does not say which recording is meant. Fill in a 'file' column or "
            "name it in data.file_column, or give each recording a label file with its own name."
        )
    absent = sorted(file for file in files if not owners(file))
    if len(absent) == len(files):
        names = listed([recording.name for recording in recordings])
        raise UserError(
            f"{path}: its labels are for {listed(absent)}, and not for {names}. Check that it "
            "belongs here. If the recording was only renamed, set data.file_column=none."
        )
    shares = defaultdict(list)
    for mark in marks:
        if len(owners(mark.file)) > 1:
            raise UserError(
                f"{path}, {mark.where}: '{mark.file}' fits several recordings. "
                "Give its path from the dataset's folder."
            )
        for audio in owners(mark.file):
            shares[audio].append(mark)
    if absent:
        warn(f"{path}: left out the labels of recordings that are absent: {listed(absent)}.")
    return shares


def _marks_by_audio(recordings: Sequence[Recording], **reading: Any) -> dict[Path, list[Mark]]:
    by_file = defaultdict(list)
    for recording in recordings:
        if recording.labels:
            by_file[recording.labels].append(recording)
    owners = _finder(recordings)
    reading |= {"names_recording": lambda name: bool(owners(name)), "said": set()}
    marks: dict[Path, list[Mark]] = {}
    for path, labelled in by_file.items():
        is_own = path.name.casefold().startswith(labelled[0].audio.stem.casefold())
        marks |= _share_out(path, read_marks(path, is_own=is_own, **reading), labelled)
    return marks


def _report_unlabelled(root: Path, recordings: Sequence[Recording], labelled: Set[Path]) -> None:
    """Names every file that lies beside a recording and was not read."""
    bare = [recording for recording in recordings if recording.audio not in labelled]
    unread = [file for recording in bare for file in recording.unread]
    if not labelled and not unread:
        sounds = {recording.audio for recording in recordings}
        beside = {file for audio in sounds for file in audio.parent.iterdir()} - sounds
        unread = sorted(f for f in beside if f.is_file() and not (is_hidden(f) or is_audio(f)))
    beside_them = f" Not read as labels: {listed([f.name for f in unread])}." if unread else ""
    if not labelled:
        raise UserError(
            f"{root}: no labels found.{beside_them} Name each label file after its recording "
            "(night.wav and night.txt) and save it in a format that docs/labels.md lists, or set "
            "data.labels_file."
        )
    if bare:
        names = listed([recording.name for recording in bare])
        warn(f"{root}: left out recordings that have no labels: {names}.{beside_them}")
    others = [file.name for each in recordings if each.audio in labelled for file in each.unread]
    if others:
        warn(f"{root}: not read, since their recordings have other labels: {listed(others)}.")


def _start(audio: Path, stated: str | None) -> Moment | None:
    in_header = study_start(audio) if not stated and is_edf(audio) else None
    return in_header or recording_start(audio, stated)


def _in_stretches(clips: Sequence[Clip]) -> list[Clip]:
    totals, seen = Counter(clip.audio for clip in clips), Counter[str]()
    regrouped = []
    for clip in clips:
        stretch = seen[clip.audio] * STRETCHES // totals[clip.audio]
        seen[clip.audio] += 1
        regrouped.append(replace(clip, group=f"{clip.origin} part {stretch + 1}"))
    return regrouped


def _warn_of_unknown_people(root: Path, recordings: Sequence[Recording], wanted: int) -> None:
    folders = {recording.lone_folder for recording in recordings}
    if len(folders) == 1 and (folder := min(folders)):
        warn(
            f"{root}: all its recordings are in {folder}, so it seems that fewer than {wanted} "
            "people snore in it, and it is split into stretches of time, a recording each. Its "
            f"figures hold for these people and rooms only. If {folder} holds a folder for each "
            "person, give it as data.path."
        )
    elif not all(recording.names_a_person for recording in recordings):
        warn(
            f"{root}: it does not say who sleeps in each recording, so one person may be in "
            "several splits. Then its figures hold for these people and rooms only. Give each "
            f"person a folder, or a name in {SHEET_NAME}."
        )


def _split(
    root: Path,
    recordings: Sequence[Recording],
    clips: Sequence[Clip],
    stated: dict[str, str],
    **shares: Any,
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
    elif len({clip.split for clip in free}) > 1:
        origins = {clip.origin for clip in free}
        _warn_of_unknown_people(root, [r for r in recordings if r.name in origins], wanted)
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
    blank_label: str | None = None,
    sheet: str | None = None,
    start_column: str | int | None = None,
    end_column: str | int | None = None,
    duration_column: str | int | None = None,
    file_column: str | int | None = None,
    date_column: str | int | None = None,
    time_unit: str | None = None,
) -> Manifest:
    """See conf/data/recordings.yaml. `motion_file` and `make_motion` are the motion builder's."""
    check_number("data.segment_s", segment_s, 2)
    if unlabelled not in ("other", "ignore"):
        raise unknown_choice("data.unlabelled", unlabelled, ("other", "ignore"))
    root = Path(str(path)).absolute()
    named = (Path(str(file)) if file else None for file in (labels_file, motion_file))
    recordings = find_recordings(root, *named, with_motion=bool(make_motion), encoding=encoding)
    marks = _marks_by_audio(
        recordings,
        tier=tier,
        sheet=sheet,
        label_column=label_column,
        start_column=start_column,
        end_column=end_column,
        duration_column=duration_column,
        file_column=file_column,
        date_column=date_column,
        time_unit=time_unit,
        encoding=encoding,
    )
    _report_unlabelled(root, recordings, marks.keys())
    labels = with_blank(labels, blank_label)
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
            start=_start(recording.audio, settings["start"]),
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
    return Manifest(name, _split(root, recordings, clips, stated, **shares))
