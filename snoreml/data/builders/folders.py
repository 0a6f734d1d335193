"""A dataset from class folders, with optional folders for people and splits."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from snoreml.common.errors import DataWarning, UserError
from snoreml.common.wording import count_text
from snoreml.data.cache import BUILD_RATE, load_audio
from snoreml.data.fingerprint import content_hash
from snoreml.data.labels.words import label_for
from snoreml.data.manifest import Clip, Manifest
from snoreml.data.splits import SPLIT_WORDS, complete_splits
from snoreml.runtime.audio.io import find_audio
from snoreml.runtime.description import LABELS

MAX_LISTED = 20

# The folders between the dataset's own and a file.
Folders = tuple[str, ...]


def listed(problems: Sequence[object]) -> str:
    """A line each, indented, and no more than a screenful."""
    more = [f"and {len(problems) - MAX_LISTED:,} more"] * (len(problems) > MAX_LISTED)
    return "".join(f"\n  {line}" for line in [*problems[:MAX_LISTED], *more])


def _without_splits(folders: Folders) -> Folders:
    return tuple(name for name in folders if name.casefold() not in SPLIT_WORDS)


def _class_depth(places: set[Folders], meaning: Mapping[str, str | None]) -> int:
    """The level of the class folders: people may be numbered 0 and 1, and a parent be 'snoring'."""

    def evidence(depth: int) -> tuple[bool, int, int]:
        known = [p[depth] for p in places if len(p) > depth and meaning[p[depth]]]
        has_both = set(LABELS) <= {meaning[name] for name in known}
        return has_both, len(known), sum(not name.isdigit() for name in known)

    return max(range(max(1, *map(len, places))), key=evidence)


def _unknown_folders(root: Path, names: list[str]) -> UserError:
    quoted = ", ".join(f"'{name}'" for name in names[:MAX_LISTED])
    return UserError(
        f"{root}: cannot tell whether these folders hold snoring: {quoted}. Rename them 'snore' "
        f"or 'other', or say what they mean (snore, other or ignore), as in "
        f'"+data.labels={{{names[0]}:other}}".'
    )


def _readable(clips: list[Clip], root: Path, skip_unreadable: bool) -> list[Clip]:
    readable, errors = [], []
    for clip in tqdm(clips, "Reading", unit="file", leave=False, disable=None):
        try:
            load_audio(clip.audio, BUILD_RATE)
            readable.append(clip)
        except UserError as error:
            errors.append(error)
    if errors:
        found = f"{root}: {count_text(len(errors), 'file')} cannot be read"
        if not (skip_unreadable and readable):
            fix = "Mend or remove them, or add data.skip_unreadable=true."
            raise UserError(f"{found}. {fix}{listed(errors)}")
        warnings.warn(f"{found}, and went unused:{listed(errors)}", DataWarning, stacklevel=2)
    return readable


def _labelled(root: Path, labels: Mapping[str, str] | None) -> list[tuple[Path, str, str, Folders]]:
    """Each file with its label, its class folder's name and its other folders."""
    places = {
        file: _without_splits(file.relative_to(root).parent.parts) for file in find_audio(root)
    }
    meaning = {name: label_for(name, labels) for name in set().union(*places.values())}
    depth = _class_depth(set(places.values()), meaning)
    loose = [file for file, place in places.items() if len(place) <= depth]
    if len(loose) == len(places):
        raise UserError(
            f"{root}: has no class folders. Put the files in {root / 'snore'} and {root / 'other'}."
        )
    classed = {file: place for file, place in places.items() if len(place) > depth}
    if unknown := sorted({p[depth] for p in classed.values() if not meaning[p[depth]]}):
        raise _unknown_folders(root, unknown)
    if loose:
        message = f"{root}: these files are in no class folder, and went unused:{listed(loose)}"
        warnings.warn(message, DataWarning, stacklevel=2)
    # A parent of everything is no person.
    shared = 0
    while shared < depth and len({place[shared] for place in classed.values()}) == 1:
        shared += 1
    return [
        (file, label, place[depth], place[shared:depth] + place[depth + 1 :])
        for file, place in classed.items()
        if (label := meaning[place[depth]]) in LABELS
    ]


def build_folder(
    path: str | Path,
    labels: Mapping[str, str] | None = None,
    licence: str = "not stated",
    skip_unreadable: bool = False,
    val_share: float = 0.15,
    test_share: float = 0.15,
    seed: int = 0,
) -> Manifest:
    """CLASS/FILE, CLASS/PERSON/FILE or PERSON/CLASS/FILE, optionally under train, val and test."""
    root = Path(str(path)).expanduser().absolute()
    if root.is_file():
        raise UserError(f"{root}: a file. Give the folder that holds the class folders.")
    clips, stated = [], {}
    for file, label, kind, others in _labelled(root, labels):
        relative = file.relative_to(root)
        splits = (SPLIT_WORDS.get(name.casefold()) for name in relative.parent.parts)
        stated[str(file)] = split = next(filter(None, splits), None)
        person = others[0].casefold() if others else ""
        kind = label if kind.isdigit() else kind
        origin = f"{root.name}/{relative.as_posix()}"
        clip = Clip(str(file), label, person, split or "train", root.name, kind)
        clips.append(replace(clip, origin=origin, licence=licence))
    if not clips:
        raise UserError(f"{root}: every class folder is ignored. Check data.labels.")
    # Without a person, a file is its own group, which its copies join.
    first_copy: dict[str, str] = {}
    clips = [
        replace(c, group=c.group or first_copy.setdefault(content_hash(c.audio), c.origin))
        for c in _readable(clips, root, skip_unreadable)
    ]
    fixed = {clip.group for clip in clips if stated[clip.audio]}
    clips = complete_splits(clips, fixed, val_share=val_share, test_share=test_share, seed=seed)
    if any(clip.is_snore and "/" in clip.group and not stated[clip.audio] for clip in clips):
        warnings.warn(
            f"{root}: snores without a folder for each person are split by file, so one person "
            "may be in several splits and flatter the test figures. Use snore/NAME/ folders.",
            DataWarning,
            stacklevel=2,
        )
    return Manifest(f"folder({root.name})", tuple(clips))
