"""What a dataset holds, and what is wrong with it."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from tqdm import tqdm

from snoreml.common.errors import UserError
from snoreml.common.files import read_versioned_json, write_json
from snoreml.common.paths import state_folder
from snoreml.data.cache import BUILD_RATE, load_clip
from snoreml.data.fingerprint import identity
from snoreml.data.manifest import SPLITS, Clip, Manifest
from snoreml.runtime.description import LABELS, Floats

# Raise it when the checks change, so that audits are made again.
FORMAT_VERSION = 1
SILENT_RANGE = 2 * 10 ** (-70 / 20)
FULL_SCALE, MAX_CLIPPED_SHARE = 0.985, 0.01
BLOCK_SAMPLES = 1 << 20

# What was found, and what to do about it.
ADVICE = {
    "class missing": "Add recordings from more people or sources.",
    "group in two splits": "Test figures will be too good. Keep each person in one split.",
    "same audio in two splits": "Test figures will be too good. Remove one, or group the two.",
    "same audio with two labels": "Correct the label.",
    "duplicate": "Copies count twice in training.",
    "silent": "Check the microphone and the times.",
    "clipped": "Record at a lower gain.",
}


@dataclass(frozen=True)
class Audit:
    # Of each clip, in the manifest's order.
    durations_s: list[float]
    # A key of ADVICE, and where it was found.
    findings: list[tuple[str, str]]
    # Kept for as long as the dataset stays the same.
    folder: Path


def describe(clip: Clip) -> str:
    is_part = clip.start_s or clip.end_s is not None
    return f"{clip.audio}{f' at {clip.start_s:g} s' if is_part else ''} ({clip.split})"


def _split_findings(clips: Sequence[Clip]) -> Iterator[tuple[str, str]]:
    present = {(clip.split, clip.label) for clip in clips}
    for split in SPLITS:
        for label in LABELS:
            if (split, label) not in present:
                yield "class missing", f"the {split} split has no '{label}' clips"
    splits: dict[str, set[str]] = defaultdict(set)
    for clip in clips:
        splits[clip.group].add(clip.split)
    for group, found in splits.items():
        if len(found) > 1:
            yield "group in two splits", f"{group} ({', '.join(sorted(found, key=SPLITS.index))})"


def _level_fault(audio: Floats) -> str | None:
    if np.ptp(audio) < SILENT_RANGE:
        return "silent"
    blocks = (audio[first : first + BLOCK_SAMPLES] for first in range(0, len(audio), BLOCK_SAMPLES))
    clipped = sum(int(np.count_nonzero(np.abs(block) >= FULL_SCALE)) for block in blocks)
    return "clipped" if clipped > MAX_CLIPPED_SHARE * len(audio) else None


def _copy_findings(one: Clip, other: Clip, is_whole: bool) -> Iterator[tuple[str, str]]:
    both = f"{describe(one)} and {describe(other)}"
    if one.split != other.split:
        yield "same audio in two splits", both
    elif is_whole:
        yield "duplicate", both
    if is_whole and one.label != other.label:
        yield "same audio with two labels", both


def _listen(clips: Sequence[Clip], folder: Path) -> tuple[list[float], list[tuple[str, str]]]:
    from snoreml.data.audit.same_audio import SoundIndex

    durations_s, findings = [], []
    first_with: dict[bytes, Clip] = {}
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder) as scratch:
        index = SoundIndex(clips, Path(scratch))
        for number, clip in enumerate(tqdm(clips, "Auditing", leave=False, disable=None)):
            audio = load_clip(clip, BUILD_RATE)
            durations_s.append(len(audio) / BUILD_RATE)
            if fault := _level_fault(audio):
                findings.append((fault, describe(clip)))
            if fault == "silent":
                continue
            if (digest := hashlib.sha256(audio.data).digest()) in first_with:
                findings += _copy_findings(first_with[digest], clip, is_whole=True)
            else:
                first_with[digest] = clip
                index.add(number, audio)
        for match in index.matches():
            is_copy = match.is_whole and match.similarity > 0.75
            findings += _copy_findings(clips[match.one], clips[match.other], is_copy)
    return durations_s, findings


def audit(manifest: Manifest) -> Audit:
    folder = state_folder("audits") / f"{identity(manifest)}-v{FORMAT_VERSION}"
    saved = folder / "audit.json"
    with suppress(UserError, KeyError, ValueError):
        content = read_versioned_json(saved, FORMAT_VERSION)
        return Audit(content["durations_s"], [(a, b) for a, b in content["findings"]], folder)
    durations_s, findings = _listen(manifest.clips, folder)
    findings = [*_split_findings(manifest.clips), *findings]
    findings.sort(key=lambda finding: list(ADVICE).index(finding[0]))
    content = {"format_version": FORMAT_VERSION, "durations_s": durations_s, "findings": findings}
    write_json(saved, content)
    return Audit(durations_s, findings, folder)
